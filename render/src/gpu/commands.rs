//! Records work for one submission.

#![allow(unsafe_code, reason = "vulkano cannot check that a query is reset before it is written")]

use bytemuck::Pod;
use vulkano::command_buffer::{
    AutoCommandBufferBuilder, CommandBufferUsage, CopyBufferInfo, PrimaryAutoCommandBuffer,
};
use vulkano::query::{QueryPool, QueryPoolCreateInfo, QueryType};
use vulkano::sync::PipelineStage;

use super::queue::Timestamps;
use super::{Gpu, Result, Ticket, Words};

/// More stages than this in one submission still run, but are not timed.
const MAX_TIMED_STAGES: u32 = 128;

/// vulkano's recorder, which places the barriers between commands.
pub type Builder = AutoCommandBufferBuilder<PrimaryAutoCommandBuffer>;

/// Commands that have not been submitted yet.
pub struct Commands {
    gpu: Gpu,
    builder: Builder,
    timestamps: Option<Timestamps>,
}

/// A host buffer that a submission fills.
pub struct Download(Words);

impl Download {
    /// Lends the words to `read`. The submission must have finished.
    pub fn with<R>(&self, read: impl FnOnce(&[u32]) -> R) -> Result<R> {
        Ok(read(&self.0.read()?))
    }

    /// A copy of the content. The submission must have finished.
    pub fn to_vec<T: Pod>(&self) -> Result<Vec<T>> {
        self.with(bytemuck::pod_collect_to_vec)
    }
}

impl Gpu {
    /// Starts recording.
    pub fn commands(&self) -> Result<Commands> {
        let family = self.queue().queue_family_index();
        let builder =
            Builder::primary(self.0.command_buffers.clone(), family, CommandBufferUsage::OneTimeSubmit)?;
        Ok(Commands { gpu: self.clone(), builder, timestamps: None })
    }
}

impl Commands {
    /// The device that will run them.
    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// For the commands that have no method here.
    pub fn builder(&mut self) -> &mut Builder {
        &mut self.builder
    }

    /// A new device-local buffer that holds `data`.
    pub fn upload<T: Pod>(&mut self, data: &[T]) -> Result<Words> {
        let staging = self.gpu.staging(bytemuck::cast_slice(data))?;
        let buffer = self.gpu.buffer(staging.len() as usize)?;
        self.builder.copy_buffer(CopyBufferInfo::buffers(staging, buffer.clone()))?;
        Ok(buffer)
    }

    /// Copies a buffer, as it is at this point, to the host.
    pub fn download(&mut self, buffer: &Words) -> Result<Download> {
        self.download_with(buffer.len() as usize, |builder, host| {
            builder.copy_buffer(CopyBufferInfo::buffers(buffer.clone(), host))?;
            Ok(())
        })
    }

    /// A host buffer of `words`, filled by the copies that `record` makes.
    pub fn download_with(
        &mut self,
        words: usize,
        record: impl FnOnce(&mut Builder, Words) -> Result<()>,
    ) -> Result<Download> {
        let host = self.gpu.readback(words)?;
        record(&mut self.builder, host.clone())?;
        Ok(Download(host))
    }

    /// Counts the device's time in what `record` records under `name`, for [`Gpu::take_times`].
    pub fn timed<T>(&mut self, name: &'static str, record: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let query = self.reserve_timestamps(name)?;
        self.write_timestamp(query)?;
        let result = record(self)?;
        self.write_timestamp(query.map(|start| start + 1))?;
        Ok(result)
    }

    /// The first of two queries for a stage, unless there are none to be had.
    fn reserve_timestamps(&mut self, name: &'static str) -> Result<Option<u32>> {
        if self.timestamps.is_none() && self.gpu.0.work.timestamp_bits() > 0 {
            let query_count = 2 * MAX_TIMED_STAGES;
            let create_info =
                QueryPoolCreateInfo { query_count, ..QueryPoolCreateInfo::query_type(QueryType::Timestamp) };
            let pool = QueryPool::new(self.gpu.device().clone(), create_info)?;
            // SAFETY: the pool is new, so no other submission uses it.
            unsafe { self.builder.reset_query_pool(pool.clone(), 0..query_count) }?;
            self.timestamps = Some(Timestamps { pool, stages: Vec::new() });
        }
        let with_room =
            self.timestamps.as_mut().filter(|found| found.stages.len() < MAX_TIMED_STAGES as usize);
        Ok(with_room.map(|timestamps| {
            timestamps.stages.push(name);
            2 * (timestamps.stages.len() as u32 - 1)
        }))
    }

    fn write_timestamp(&mut self, query: Option<u32>) -> Result<()> {
        if let (Some(Timestamps { pool, .. }), Some(query)) = (&self.timestamps, query) {
            // SAFETY: the pool was reset above, and each query is handed out once.
            unsafe { self.builder.write_timestamp(pool.clone(), query, PipelineStage::BottomOfPipe) }?;
        }
        Ok(())
    }

    /// Hands the commands to the device, and returns while it works.
    pub fn submit(self) -> Result<Ticket> {
        self.gpu.0.work.submit(self.builder.build()?, self.timestamps, &self.gpu.0.command_buffers)
    }

    /// Submits the commands and waits for them.
    pub fn finish(self) -> Result<()> {
        let gpu = self.gpu.clone();
        gpu.wait(self.submit()?)
    }
}
