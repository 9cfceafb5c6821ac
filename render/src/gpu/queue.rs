//! Submissions in flight, and the time that their stages took.
//!
//! vulkano's futures panic when they are dropped on a lost device, so this holds plain fences.

#![allow(unsafe_code, reason = "a plain submission leaves the lifetime of its resources to the caller")]

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ash::vk;
use vulkano::command_buffer::allocator::StandardCommandBufferAllocator;
use vulkano::command_buffer::{
    CommandBuffer, CommandBufferBeginInfo, CommandBufferLevel, CommandBufferUsage, PrimaryAutoCommandBuffer,
    RecordingCommandBuffer,
};
use vulkano::device::Queue;
use vulkano::query::{QueryPool, QueryResultFlags};
use vulkano::sync::fence::Fence;
use vulkano::sync::{AccessFlags, DependencyInfo, MemoryBarrier, PipelineStages};
use vulkano::{VulkanError, VulkanObject};

use super::{Gpu, GpuError, GpuOptions, Result};

/// The host records one submission while the device runs another and a third waits. More would only
/// hold on to staging memory.
const MAX_IN_FLIGHT: u64 = 3;

/// Names a submission. Later ones are greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

/// The device's time in one stage, by its own timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StageTime {
    /// What was given to [`Commands::timed`](super::Commands::timed).
    pub name: &'static str,
    /// Summed over all its runs.
    pub time: Duration,
}

/// Timestamps `2 * i` and `2 * i + 1` of the pool enclose stage `i`.
pub(super) struct Timestamps {
    pub pool: Arc<QueryPool>,
    pub stages: Vec<&'static str>,
}

struct Submission {
    fence: Arc<Fence>,
    timestamps: Option<Timestamps>,
    /// Keeps every buffer, image and pipeline that it uses alive.
    _commands: Arc<PrimaryAutoCommandBuffer>,
    _to_host: CommandBuffer,
}

#[derive(Default)]
struct QueueState {
    in_flight: VecDeque<Submission>,
    retired: u64,
    times: Vec<StageTime>,
    /// Once the device is lost or hung, every later call says so.
    failure: Option<GpuError>,
}

pub(super) struct WorkQueue {
    pub queue: Arc<Queue>,
    patience: Duration,
    on_stage: Option<fn(&'static str, Duration)>,
    state: Mutex<QueueState>,
}

impl WorkQueue {
    pub fn new(queue: Arc<Queue>, options: &GpuOptions) -> Self {
        Self { queue, patience: options.patience, on_stage: options.on_stage, state: Mutex::default() }
    }

    /// The bits of a timestamp that count, or 0 if the queue has none.
    pub fn timestamp_bits(&self) -> u32 {
        let families = self.queue.device().physical_device().queue_family_properties();
        families[self.queue.queue_family_index() as usize].timestamp_valid_bits.unwrap_or(0)
    }

    pub fn submit(
        &self,
        commands: Arc<PrimaryAutoCommandBuffer>,
        timestamps: Option<Timestamps>,
        allocator: &Arc<StandardCommandBufferAllocator>,
    ) -> Result<Ticket> {
        let mut state = self.state();
        let ticket = state.retired + state.in_flight.len() as u64 + 1;
        self.retire(&mut state, ticket.saturating_sub(MAX_IN_FLIGHT))?;
        let fence = Arc::new(Fence::from_pool(self.queue.device().clone())?);
        let to_host = self.barrier_to_host(allocator)?;
        // vulkano submits only the command buffers that it has placed the barriers in.
        let buffers = [commands.handle(), to_host.handle()];
        let info = vk::SubmitInfo::default().command_buffers(&buffers);
        let submit = self.queue.device().fns().v1_0.queue_submit;
        // SAFETY: the commands are submitted once, and they and the fence are held until it signals.
        // vulkano put a full barrier before their first use of each resource, which orders them after
        // earlier submissions, and the host touches only staging buffers that no submission shares.
        let status =
            self.queue.with(|_locked| unsafe { submit(self.queue.handle(), 1, &info, fence.handle()) });
        status.result().map_err(VulkanError::from)?;
        state.in_flight.push_back(Submission { fence, timestamps, _commands: commands, _to_host: to_host });
        Ok(Ticket(ticket))
    }

    /// Makes what was copied visible to the host, which waiting for a fence does not, and vulkano omits.
    fn barrier_to_host(&self, allocator: &Arc<StandardCommandBufferAllocator>) -> Result<CommandBuffer> {
        let begin = CommandBufferBeginInfo { usage: CommandBufferUsage::OneTimeSubmit, ..Default::default() };
        let family = self.queue.queue_family_index();
        let mut buffer =
            RecordingCommandBuffer::new(allocator.clone(), family, CommandBufferLevel::Primary, begin)?;
        let barrier = MemoryBarrier {
            src_stages: PipelineStages::ALL_TRANSFER,
            src_access: AccessFlags::TRANSFER_WRITE,
            dst_stages: PipelineStages::HOST,
            dst_access: AccessFlags::HOST_READ,
            ..Default::default()
        };
        let dependency = DependencyInfo { memory_barriers: vec![barrier].into(), ..Default::default() };
        // SAFETY: the barrier names no resource, and is the buffer's only command.
        unsafe {
            buffer.pipeline_barrier(&dependency)?;
            Ok(buffer.end()?)
        }
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for the submissions up to `ticket`, and lets go of what they held.
    fn retire(&self, state: &mut QueueState, ticket: u64) -> Result<()> {
        while state.failure.is_none() && state.retired < ticket {
            let Some(oldest) = state.in_flight.pop_front() else { break };
            state.retired += 1;
            match oldest.fence.wait(Some(self.patience)) {
                Ok(()) => {
                    if let Some(timestamps) = &oldest.timestamps {
                        self.add_times(timestamps, &mut state.times)?;
                    }
                }
                Err(error) => {
                    let hung = error == VulkanError::Timeout;
                    state.failure = Some(if hung { GpuError::Hung(self.patience) } else { error.into() });
                    // The device may still be using these, and closing it would wait for that.
                    std::mem::forget((oldest, std::mem::take(&mut state.in_flight), self.queue.clone()));
                }
            }
        }
        state.failure.clone().map_or(Ok(()), Err)
    }

    fn add_times(&self, timestamps: &Timestamps, times: &mut Vec<StageTime>) -> Result<()> {
        let mut ticks = vec![0u64; 2 * timestamps.stages.len()];
        timestamps.pool.get_results(0..ticks.len() as u32, &mut ticks, QueryResultFlags::WAIT)?;
        let tick_seconds =
            1e-9 * f64::from(self.queue.device().physical_device().properties().timestamp_period);
        let counted = u64::MAX >> (64 - self.timestamp_bits());
        for (&name, &[start, end]) in timestamps.stages.iter().zip(ticks.as_chunks().0) {
            let time = Duration::from_secs_f64((end.wrapping_sub(start) & counted) as f64 * tick_seconds);
            match (self.on_stage, times.iter_mut().find(|stage| stage.name == name)) {
                (Some(on_stage), _) => on_stage(name, time),
                (None, Some(stage)) => stage.time = stage.time.saturating_add(time),
                (None, None) => times.push(StageTime { name, time }),
            }
        }
        Ok(())
    }
}

impl Drop for WorkQueue {
    fn drop(&mut self) {
        // A failure has leaked what was in flight, so there is nothing more to do about it.
        self.retire(&mut self.state(), u64::MAX).ok();
    }
}

impl Gpu {
    /// Waits until a submission, and all before it, have finished.
    pub fn wait(&self, ticket: Ticket) -> Result<()> {
        self.0.work.retire(&mut self.0.work.state(), ticket.0)
    }

    /// Waits until everything submitted so far has finished.
    pub fn wait_idle(&self) -> Result<()> {
        self.wait(Ticket(u64::MAX))
    }

    /// The stages of the submissions that have been waited for since the last call.
    pub fn take_times(&self) -> Vec<StageTime> {
        std::mem::take(&mut self.0.work.state().times)
    }
}
