//! The viewer's window.

use std::sync::Arc;
use std::time::{Duration, Instant};

use farshade_render::display::{Screen, Swapchain};
use farshade_render::gpu::{Gpu, GpuError};
use farshade_render::picture::{MAX_SIDE, Picture};
use glam::Vec2;
use vulkano::device::physical::PhysicalDeviceType;
use vulkano::swapchain::Surface;
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::keyboard::{KeyCode, PhysicalKey};
use winit::window::{Window, WindowId};

use super::controls::{Controls, notches};
use super::flight::Flight;
use super::meter::panel;
use super::session::{FrameOutcome, ViewerSession};
use super::{Look, Report, Stereo, Viewer, Warp};
use crate::client::Remote;
use crate::shared::profile::stage;
use crate::{Error, Result};

/// The head moves at most this long in one frame, so that a stall does not fling it.
const LONGEST_STEP: Duration = Duration::from_millis(250);

const LOOKS: [(KeyCode, Look); 7] = [
    (KeyCode::Digit1, Look::Shaded),
    (KeyCode::Digit2, Look::Atlas),
    (KeyCode::Digit3, Look::Patches),
    (KeyCode::Digit4, Look::Age),
    (KeyCode::Digit5, Look::Wireframe),
    (KeyCode::Digit6, Look::Level),
    (KeyCode::Digit7, Look::Errors),
];

pub(super) fn run(viewer: &Viewer) -> Result<Report> {
    let mut session = ViewerSession::open(viewer, true)?;
    session.has_keyboard = true;
    let start = Instant::now();
    let flight = Flight::new();
    let last_frame = Duration::ZERO;
    let mut app = App {
        viewer,
        session,
        open: None,
        flight,
        cursor: None,
        is_dragging: false,
        controls: Controls::default(),
        start,
        last_frame,
        run: Ok(()),
    };
    // winit's own message is a path into its source.
    let events = EventLoop::new().map_err(|_| no_window("there is no display, or its libraries are missing"));
    let ran = events.and_then(|events| events.run_app(&mut app).map_err(no_window));
    app.session.close(ran.and(app.run))
}

fn no_window(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("cannot open a window: {cause}; --headless needs none"))
}

struct App<'a> {
    viewer: &'a Viewer,
    session: ViewerSession<'a>,
    open: Option<Open>,
    flight: Flight,
    cursor: Option<Vec2>,
    is_dragging: bool,
    controls: Controls,
    /// The origin of the display's clock, and its reading at the last frame.
    start: Instant,
    last_frame: Duration,
    run: Result<()>,
}

struct Open {
    screen: Screen,
    swapchain: Swapchain,
    window: Arc<Window>,
}

impl App<'_> {
    fn open(&mut self, events: &ActiveEventLoop) -> Result<()> {
        let size = PhysicalSize::<u32>::from(self.session.size);
        let attributes = Window::default_attributes().with_title("farshade").with_inner_size(size);
        let window = Arc::new(events.create_window(attributes).map_err(no_window)?);
        let extensions = Surface::required_extensions(events).map_err(no_window)?;
        let surface = |instance| {
            Surface::from_window(instance, window.clone())
                .map_err(|cause| GpuError::Vulkan(cause.to_string()))
        };
        let opened = Gpu::open_presenting(&self.viewer.gpu_options(), extensions, surface);
        let (gpu, surface) =
            opened.map_err(|error| if error.is_input() { error.into() } else { no_window(error) })?;
        let is_software = gpu.device().physical_device().properties().device_type == PhysicalDeviceType::Cpu;
        let on_gpu = self.viewer.chose_gpu().unwrap_or(!is_software);
        let millihertz = window.current_monitor().and_then(|monitor| monitor.refresh_rate_millihertz());
        if let (None, Some(millihertz @ 20_000..=1_000_000)) = (self.viewer.frame_rate, millihertz) {
            self.session.period = Duration::from_secs(1000) / millihertz;
        }
        let screen = if on_gpu { Screen::on_gpu(&gpu)? } else { Screen::on_cpu() };
        self.open = Some(Open { screen, swapchain: Swapchain::new(&gpu, surface), window });
        Ok(())
    }

    /// Shows a frame, and says whether to go on.
    fn frame(&mut self) -> Result<bool> {
        let Some(Open { screen, swapchain, window }) = &mut self.open else { return Ok(true) };
        let now = self.start.elapsed();
        let step = (now - std::mem::replace(&mut self.last_frame, now)).min(LONGEST_STEP);
        let size = <[u32; 2]>::from(window.inner_size());
        // A minimised window has no size, and the server should go on sending for the one that it had.
        let is_minimised = size.contains(&0) || window.is_minimized() == Some(true);
        if !is_minimised {
            self.session.size = size.map(|side| side.clamp(2, MAX_SIDE));
        }
        let is_steered = self.session.source.remote().is_some_and(Remote::is_steered);
        let mut drawn = None;
        let outcome = self.session.frame(screen, now, |camera| {
            *drawn.insert(if is_steered { camera } else { self.flight.steer(camera, step.as_secs_f32()) })
        })?;
        if let Some(((remote, eye), cursor)) = self.session.source.remote().zip(drawn).zip(self.cursor) {
            self.controls.point(remote, eye, cursor, self.session.size);
        }
        stage("client: present", || match &outcome {
            FrameOutcome::Ended => Ok(()),
            _ if is_minimised => Ok(()),
            FrameOutcome::Shown => screen.present(swapchain),
            FrameOutcome::Replaced(picture) => swapchain.present_picture(picture),
            FrameOutcome::Waiting => swapchain.present_picture(&waiting(self.session.size)),
        })?;
        Ok(!matches!(outcome, FrameOutcome::Ended))
    }

    fn press(&mut self, key: KeyCode, events: &ActiveEventLoop) {
        let is_steered = self.session.source.remote().is_some_and(Remote::is_steered);
        let modes = &mut self.session.modes;
        match key {
            KeyCode::Escape => events.exit(),
            // The keys are then the game's.
            _ if is_steered => {}
            KeyCode::KeyF => self.flight.follow(),
            KeyCode::KeyO => modes.overlay = Some(!modes.overlay.unwrap_or(true)),
            KeyCode::KeyV => modes.stereo = after(modes.stereo, [Stereo::Off, Stereo::Drawn, Stereo::Warped]),
            KeyCode::KeyR => modes.warp = after(modes.warp, [Warp::Off, Warp::Rotation, Warp::Motion]),
            _ => {
                modes.look =
                    LOOKS.iter().find(|&&(digit, _)| digit == key).map_or(modes.look, |&(_, look)| look)
            }
        }
    }

    fn frame_if_due(&mut self, events: &ActiveEventLoop) {
        if !events.exiting() && self.start.elapsed() >= self.session.next_frame(self.last_frame) {
            let step = self.frame();
            self.settle(events, step);
        }
    }

    /// Ends the loop unless a step says to go on.
    fn settle(&mut self, events: &ActiveEventLoop, step: Result<bool>) {
        if !matches!(step, Ok(true)) {
            self.run = step.map(drop);
            events.exit();
        }
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let opened = self.open(events).map(|()| true);
        self.start = Instant::now();
        self.settle(events, opened);
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if let Some(remote) = self.session.source.remote() {
            self.controls.forward(remote, &event);
        }
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => events.exit(),
            // While a window is dragged, Windows runs a loop of its own, which sends only these.
            WindowEvent::Moved(_) | WindowEvent::Resized(_) | WindowEvent::RedrawRequested => {
                self.frame_if_due(events)
            }
            WindowEvent::Focused(false) => self.flight.release_keys(),
            WindowEvent::MouseInput { state, .. } => self.is_dragging = state.is_pressed(),
            WindowEvent::CursorMoved { position, .. } => {
                let position = Vec2::new(position.x as f32, position.y as f32);
                if let Some(last) = self.cursor.replace(position).filter(|_| self.is_dragging) {
                    self.flight.drag((position - last) / self.session.size[1] as f32);
                }
            }
            WindowEvent::MouseWheel { delta, .. } => self.flight.scroll(notches(delta)),
            WindowEvent::KeyboardInput { event, is_synthetic, .. } => {
                let KeyEvent { physical_key: PhysicalKey::Code(key), state, repeat, .. } = event else {
                    return;
                };
                self.flight.set_key(key, state.is_pressed());
                if state.is_pressed() && !repeat && !is_synthetic {
                    self.press(key, events);
                }
            }
            _ => {}
        }
    }

    /// Frames are drawn here, after all waiting input, so that each starts from the newest head.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        self.frame_if_due(events);
        events
            .set_control_flow(ControlFlow::WaitUntil(self.start + self.session.next_frame(self.last_frame)));
    }

    /// The surface must go before the connection to the display does.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.open = None;
    }
}

/// The choice that comes after `current`, going round.
fn after<T: Copy + PartialEq>(current: T, choices: [T; 3]) -> T {
    choices.into_iter().skip_while(|&choice| choice != current).nth(1).unwrap_or(choices[0])
}

fn waiting([width, height]: [u32; 2]) -> Picture {
    let mut picture = Picture::filled(width, height, [0, 0, 0, 255]);
    picture.paste(&panel(&["waiting for the stream".into()], false, height), 0);
    picture
}
