//! The client's display on every processor, and `farshade view` against a real server on loopback.

mod command;
mod embedded;
mod keys;
#[allow(dead_code, reason = "the test serves the example's scene, and does not call its `main`")]
#[path = "../../../engine/examples/playground.rs"]
mod playground;
mod screen;
mod window;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::channel;
use std::thread::{self, JoinHandle};

use farshade::glam::{Vec2, Vec3};
use farshade::server::{Server, ServerOptions};
use farshade::{Mesh, ModelBuilder, Scene, Transform};

/// A red square of one metre that drifts to the right, three metres before the head, against pure blue.
fn scene() -> Scene {
    let corners = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y].map(|corner| (corner - 0.5).extend(0.0));
    let mut builder = ModelBuilder::new("square");
    builder.mesh(Mesh::new(corners, [[0, 1, 2], [0, 2, 3]]).color(Vec3::X).highlight(0.0, 1.0)).unwrap();
    let mut scene = Scene::new();
    scene.set_background(Vec3::Z).unwrap();
    scene.set_fov_degrees(90.0).unwrap();
    scene.head().place(Transform::from(Vec3::Z * 3.0)).unwrap();
    scene.spawn(&builder.build().unwrap()).move_to(Vec3::X, 60.0).unwrap();
    scene
}

fn is_red([red, green, blue]: [u8; 3]) -> bool {
    red > 120 && green < 60 && blue < 60
}

/// Serves [`scene`] on a free port of loopback until it is dropped.
struct Serving {
    address: String,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Serving {
    fn start(options: ServerOptions) -> Self {
        Self::of(scene(), options)
    }

    fn of(mut scene: Scene, options: ServerOptions) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let (bound, address) = channel();
        let is_stopped = Arc::clone(&stop);
        let thread = thread::spawn(move || {
            let mut server = Server::bind(&options.address("127.0.0.1:0")).unwrap();
            bound.send(server.address().to_string()).unwrap();
            while !is_stopped.load(Ordering::Relaxed) {
                server.update(&mut scene).unwrap();
            }
        });
        Self { address: address.recv().unwrap(), stop, thread: Some(thread) }
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let served = self.thread.take().map(JoinHandle::join);
        assert!(thread::panicking() || served.is_some_and(|served| served.is_ok()));
    }
}
