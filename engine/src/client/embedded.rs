//! The client that another program's loop drives.

use std::fmt;
use std::sync::Arc;

use farshade_net::udp;
use farshade_render::display::{CpuDisplay, DisplayFrame, GpuDisplay};
use farshade_render::gpu::Gpu;
use farshade_render::view::NEAR;
use farshade_render::warp::Layers;
use glam::Affine3A;
use vulkano::device::{DeviceOwned, Queue};
use vulkano::image::view::ImageView;

use super::eye::{Eye, head_of};
use super::objects::{Object, ObjectId, Objects};
use super::{Remote, Replica};
use crate::shared::check;
use crate::shared::session::key_of;
use crate::{Error, Input, Picture, Result};

/// How to set up a [`Client`]. The values are checked when it connects.
#[derive(Clone, Default)]
#[must_use]
pub struct ClientOptions {
    key: Option<String>,
    name: String,
    samples: Option<u32>,
}

impl ClientOptions {
    /// No key, an empty name, and four samples in a pixel.
    pub fn new() -> Self {
        Self::default()
    }

    /// The server's key.
    pub fn key(self, passphrase: impl Into<String>) -> Self {
        Self { key: Some(passphrase.into()), ..self }
    }

    /// What scripts know the player as, in at most 64 bytes.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Tests edges at 1, 2, 4 or 8 places in each pixel.
    pub fn samples(self, count: u32) -> Self {
        Self { samples: Some(count), ..self }
    }
}

/// Leaves out the key.
impl fmt::Debug for ClientOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ClientOptions").field("name", &self.name).finish_non_exhaustive()
    }
}

/// What one eye sees.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Drawing {
    /// The colours.
    pub picture: Picture,
    /// For each pixel, [`Client::NEAR`] over the distance along the eye's axis. It is 0 where there is nothing.
    pub depth: Vec<f32>,
}

/// A session with a server. A thread of its own keeps it alive, and connects again if it is lost.
///
/// For each frame: [`Self::update`], [`Self::set_eyes`], and a drawing for each eye. No call waits for the network.
pub struct Client {
    remote: Remote,
    replica: Replica,
    time: Option<f64>,
    messages: Vec<Vec<u8>>,
    objects: Objects,
    cpu: CpuDisplay,
    gpu: Option<GpuDisplay>,
}

impl Client {
    /// Nothing nearer than this many metres is drawn. There is no far plane.
    pub const NEAR: f32 = NEAR;

    /// Starts connecting to `HOST:PORT`, and returns at once.
    ///
    /// # Errors
    /// If the address or an option is not usable.
    pub fn connect(address: &str, options: &ClientOptions) -> Result<Self> {
        let replica = Replica::new(options.samples.map(check::samples).transpose()?.unwrap_or_default());
        let address = udp::resolve(address).map_err(Error::from_input)?;
        let key = key_of(options.key.as_deref())?;
        let remote = Remote::connect(address, key, &options.name, None)?;
        Ok(Self {
            remote,
            replica,
            time: None,
            messages: Vec::new(),
            objects: Objects::default(),
            cpu: CpuDisplay::default(),
            gpu: None,
        })
    }

    /// Takes in what has arrived, and moves on to the present. Gives the scene's time, once the server has told it.
    ///
    /// # Errors
    /// If the server refuses the client, or was never there.
    pub fn update(&mut self) -> Result<Option<f64>> {
        self.time = self.remote.update(&mut self.replica)?;
        if let Some(time) = self.time {
            self.replica.advance(time);
        }
        self.messages = self.remote.take_messages();
        Ok(self.time)
    }

    /// Where the scene would have this player look from now, for a picture of some size. A headset adds its own
    /// pose to that.
    pub fn camera(&self, width: u32, height: u32) -> Option<Eye> {
        let camera = self.replica.camera(self.time?)?;
        Some(Eye::centered(camera.position, camera.rotation, camera.fov_y, [width, height]))
    }

    /// Tells the server which one or two eyes this frame is drawn for. It sends only what they may soon see.
    ///
    /// # Errors
    /// If there are none or more, or one is out of range.
    pub fn set_eyes(&mut self, eyes: &[Eye]) -> Result<()> {
        head_of(eyes).map(|head| self.remote.set_head(head))
    }

    /// Sends an input to the scene's script. The server takes up to 256 in each update, and 16 KiB in a round trip.
    ///
    /// # Errors
    /// If it is past a limit, or thousands of others are still waiting.
    pub fn send(&mut self, input: Input) -> Result<()> {
        self.remote.send(input)
    }

    /// The script's messages that the last update took in, in order.
    pub fn messages(&self) -> &[Vec<u8>] {
        &self.messages
    }

    /// Adds a thing of the program's own to every drawing, at a place in the world.
    pub fn add_object(&mut self, object: Object, to_world: Affine3A) -> ObjectId {
        self.objects.add(object, to_world)
    }

    /// Moves it, from the next drawing on.
    ///
    /// # Errors
    /// If it was removed.
    pub fn place_object(&mut self, object: ObjectId, to_world: Affine3A) -> Result<()> {
        self.objects.place(object, to_world)
    }

    /// Takes it away.
    ///
    /// # Errors
    /// If it was removed already.
    pub fn remove_object(&mut self, object: ObjectId) -> Result<()> {
        self.objects.remove(object, &mut self.replica.store)
    }

    /// Draws on the CPU.
    ///
    /// # Errors
    /// If the eye is out of range.
    pub fn draw(&mut self, eye: &Eye) -> Result<Drawing> {
        let view = eye.view()?;
        let frame = self.frame();
        let mut layers = Layers::default();
        self.cpu.draw_layers(&frame, self.replica.atlas(), &view, &mut layers);
        Ok(Drawing { picture: Picture(layers.picture), depth: layers.depth })
    }

    /// Draws on the program's own Vulkan queue, into images of at least the eye's size, and waits for that.
    ///
    /// The device needs `robust_buffer_access` and `independent_blend`. Both images have one sample and must be idle.
    /// `color` needs `TRANSFER_DST`, and should have an sRGB format. `depth` needs `DEPTH_STENCIL_ATTACHMENT`, and
    /// gets [`Drawing::depth`], so the program's own passes test it with `Greater`.
    ///
    /// # Errors
    /// If the eye is out of range, the device or an image does not fit, or the device is lost.
    pub fn draw_into(
        &mut self,
        eye: &Eye,
        queue: &Arc<Queue>,
        color: &Arc<ImageView>,
        depth: Option<&Arc<ImageView>>,
    ) -> Result<()> {
        if depth.into_iter().chain([color]).any(|image| image.device() != queue.device()) {
            return Err(Error::input("the images belong to another device than the queue"));
        }
        let view = eye.view()?;
        let frame = self.frame();
        let display = match self.gpu.take().filter(|display| display.gpu().queue() == queue) {
            Some(display) => display,
            None => GpuDisplay::new(&Gpu::on_queue(queue)?)?,
        };
        Ok(self.gpu.insert(display).draw(frame, self.replica.atlas(), &view, color, depth)?)
    }

    fn frame(&mut self) -> DisplayFrame {
        let mut frame = self.replica.current_frame();
        frame.meshes.extend(self.objects.meshes(&mut self.replica.store));
        frame
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Client").field("time", &self.time).finish_non_exhaustive()
    }
}
