//! Forwards a window's keyboard and pointer to the scene's script.

use std::collections::BTreeSet;

use farshade_render::view::View;
use glam::{Quat, Vec2, Vec3};
use winit::event::{KeyEvent, MouseScrollDelta, WindowEvent};
use winit::keyboard::PhysicalKey;

use super::viewpoint::Viewpoint;
use crate::Input;
use crate::client::Remote;

/// A touchpad scrolls about this many pixels for one notch of a wheel.
const PIXELS_A_NOTCH: f32 = 40.0;

pub(super) fn notches(delta: MouseScrollDelta) -> f32 {
    match delta {
        MouseScrollDelta::LineDelta(_, notches) => notches,
        MouseScrollDelta::PixelDelta(pixels) => pixels.y as f32 / PIXELS_A_NOTCH,
    }
}

/// What the script has been told. An input that finds the queue full is dropped, since the server is then gone.
#[derive(Default)]
pub(super) struct Controls {
    held: BTreeSet<String>,
    /// The ray through the pointer in the last frame, unless it has been sent.
    pointer: Option<Input>,
    /// Where the pointer was on the screen when it was last sent.
    cursor: Vec2,
}

impl Controls {
    pub fn forward(&mut self, remote: &Remote, event: &WindowEvent) {
        let (name, is_down) = match event {
            WindowEvent::KeyboardInput {
                event: KeyEvent { physical_key: PhysicalKey::Code(key), state, .. },
                ..
            } => (format!("{key:?}"), state.is_pressed()),
            WindowEvent::MouseInput { button, state, .. } => {
                if let Some(pointer) = self.pointer.take() {
                    _ = remote.send(pointer);
                }
                (format!("Mouse{button:?}"), state.is_pressed())
            }
            WindowEvent::MouseWheel { delta, .. } => {
                return drop(remote.send(Input::Axis("Wheel".into(), notches(*delta))));
            }
            // A window that loses the focus is not told of the keys that are let go.
            WindowEvent::Focused(false) => {
                return std::mem::take(&mut self.held)
                    .into_iter()
                    .for_each(|name| _ = remote.send(Input::Release(name)));
            }
            _ => return,
        };
        if is_down && self.held.insert(name.clone()) {
            _ = remote.send(Input::Press(name));
        } else if !is_down && self.held.remove(&name) {
            _ = remote.send(Input::Release(name));
        }
    }

    /// The pointer is sent when it moves on the screen, and before each click.
    pub fn point(&mut self, remote: &Remote, eye: Viewpoint, cursor: Vec2, size: [u32; 2]) {
        let ray =
            View::new(eye.position, Quat::IDENTITY, eye.fov_y, size).rays() * (cursor - 0.5).extend(1.0);
        let rotation = eye.rotation * Quat::from_rotation_arc(Vec3::NEG_Z, ray.normalize());
        self.pointer = Some(Input::Pose("Pointer".into(), eye.position, rotation));
        let has_moved = std::mem::replace(&mut self.cursor, cursor) != cursor;
        if let Some(pointer) = self.pointer.take_if(|_| has_moved) {
            _ = remote.send(pointer);
        }
    }
}
