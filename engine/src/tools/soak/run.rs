//! One run: the scene plays, then rests, and the checks look on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::checks::{
    Check, Convergence, FrameStatus, Holdings, Inspector, Likeness, MemoryUse, Observation, RestVerdict,
    SentTiles, instance_boxes,
};
use super::churn::{Churn, Disruption};
use super::input::{InputTally, InputWatch};
use super::meter::{Judged, Meter};
use super::{Soak, Violation};
use crate::shared::profile::stage;
use crate::tools::harness::{DueFrame, Harness, HarnessStep};
use crate::tools::judge::{Judge, Truth, percentile};
use crate::{Result, Scene};

/// The seconds from one look at all that the clients hold to the next. It is no whole number of updates,
/// so the looks fall on every phase of one.
const AUDIT_INTERVAL: f64 = 0.29;
/// The seconds of rest after which the clients are first compared: by then they show the resting scene.
const SETTLING: f64 = 0.5;

/// All that one run found.
pub struct RunOutcome {
    pub seed: u64,
    pub scene: String,
    /// How long the scene played, and how long the run took.
    pub seconds: f64,
    pub elapsed: Duration,
    pub interrupted: bool,
    pub meter: Meter,
    pub violations: Vec<Violation>,
    /// The clients that were still catching up when the rest ended.
    pub inconclusive: Vec<Violation>,
    /// With their times.
    pub upsets: Vec<(f64, Disruption)>,
    pub input: InputTally,
    /// The server's updates while the scene played, and the real time that they took.
    pub updates: u64,
    pub effort: Duration,
}

pub struct SoakRunner<'a> {
    soak: &'a Soak,
    harness: Harness,
    inspector: Inspector,
    judge: Judge,
    churn: Option<Churn>,
    input: Option<InputWatch>,
    step_seconds: f64,
    /// Each client's latest frame.
    frames: Vec<Option<DueFrame>>,
    next_audit_at: f64,
    outcome: RunOutcome,
}

/// Steps the harness. Tests break the system round about the step, to show that each check fires.
type Stepper<'a> = &'a mut dyn FnMut(&mut Harness) -> Result<HarnessStep>;

impl<'a> SoakRunner<'a> {
    pub fn new(soak: &'a Soak, scene: Scene, seed: u64) -> Result<Self> {
        let mut random = Rng::with_seed(seed);
        let options = soak.harness_options(scene.rate, &mut random)?;
        let outcome = RunOutcome {
            seed,
            scene: scene.name.clone(),
            seconds: 0.0,
            elapsed: Duration::ZERO,
            interrupted: false,
            meter: Meter::new(soak),
            violations: Vec::new(),
            inconclusive: Vec::new(),
            upsets: Vec::new(),
            input: InputTally::default(),
            updates: 0,
            effort: Duration::ZERO,
        };
        Ok(Self {
            soak,
            input: soak.input.clone().map(|(rate, script)| InputWatch::new(script, rate, soak.clients)),
            step_seconds: scene.step_seconds(),
            harness: Harness::new(scene, &options)?,
            inspector: Inspector::new(soak),
            judge: Judge::new(),
            churn: soak.churn.then(|| Churn::new(random, soak.seconds, soak.clients)),
            frames: vec![None; soak.clients],
            next_audit_at: 0.0,
            outcome,
        })
    }

    pub fn play(mut self, progress: impl Fn(f64), stepper: Stepper) -> Result<RunOutcome> {
        let start = Instant::now();
        while self.now() < self.soak.seconds && !self.is_interrupted() {
            match self.step(stepper)? {
                HarnessStep::Frame(frame) => self.measure(&frame)?,
                HarnessStep::Update(updated) => {
                    self.outcome.updates += 1;
                    self.outcome.effort += updated.effort;
                    self.outcome.meter.update(&self.harness);
                    self.upset()?;
                    progress((self.now() / self.soak.seconds).min(1.0));
                }
            }
            if let Some((bytes, _)) = self.audit_if_due() {
                self.outcome.meter.memory(self.harness.now().as_secs_f64(), bytes);
            }
        }
        self.outcome.seconds = self.now().min(self.soak.seconds);
        self.outcome.meter.finish(&self.harness);
        if !self.outcome.interrupted {
            for (check, message) in self.soak.demands.missed(&self.outcome.meter.total) {
                self.report(check, 0, message);
            }
        }
        self.rest(stepper)?;
        self.await_input(stepper)?;
        let input = self.input.map(|watch| watch.tally).unwrap_or_default();
        Ok(RunOutcome { input, elapsed: start.elapsed(), ..self.outcome })
    }

    fn now(&self) -> f64 {
        self.harness.now().as_secs_f64()
    }

    fn is_interrupted(&mut self) -> bool {
        self.outcome.interrupted |= (self.soak.should_stop)();
        self.outcome.interrupted
    }

    /// Runs to the next update or frame, and makes the checks that go with it.
    fn step(&mut self, stepper: Stepper) -> Result<HarnessStep> {
        let step = stepper(&mut self.harness)?;
        self.follow_input(&step)?;
        match &step {
            HarnessStep::Frame(frame) => {
                self.frames[frame.client] = Some(frame.clone());
                self.examine(
                    frame.client,
                    Observation::Vitals(&FrameStatus::of(&self.harness, frame.client)),
                );
            }
            HarnessStep::Update(_) => {
                self.examine(0, Observation::Boxes(instance_boxes(&self.harness)));
                for client in 0..self.soak.clients {
                    // A client whose clock has gone back is due no frame, so its frames alone would not tell.
                    self.examine(client, Observation::Vitals(&FrameStatus::of(&self.harness, client)));
                    if let Some(shipment) = stage("soak: look", || SentTiles::of(&self.harness, client)) {
                        self.examine(client, Observation::Shipment(shipment));
                    }
                }
            }
        }
        Ok(step)
    }

    fn follow_input(&mut self, step: &HarnessStep) -> Result<()> {
        let (now, Some(watch)) = (self.now(), &mut self.input) else { return Ok(()) };
        let HarnessStep::Frame(frame) = step else {
            let heard = std::mem::take(&mut self.harness.scene_server().heard);
            let faults: Vec<_> = (0..self.soak.clients)
                .filter_map(|it| Some((it, watch.arrivals(&self.harness, it, &heard)?)))
                .collect();
            for (client, message) in faults {
                self.report(Check::Input, client, message);
            }
            return Ok(());
        };
        watch.shown(
            &self.harness,
            frame,
            self.step_seconds,
            (self.soak.warm_up_seconds()..self.soak.seconds).contains(&now),
        );
        if now < self.soak.seconds { watch.send(&self.harness, frame.client) } else { Ok(()) }
    }

    /// A session that carries nothing for so long is over, so what is still missing then was lost.
    fn await_input(&mut self, stepper: Stepper) -> Result<()> {
        const PATIENCE: f64 = 30.0;
        let missing = |runner: &Self, client| runner.input.as_ref().map_or(0, |watch| watch.missing(client));
        let mut since = self.now();
        let mut left = usize::MAX;
        while left > 0 && self.now() < since + PATIENCE && !self.is_interrupted() {
            let now = (0..self.soak.clients).map(|client| missing(self, client)).sum();
            if std::mem::replace(&mut left, now) != now {
                since = self.now();
            } else {
                self.step(stepper)?;
            }
        }
        for client in 0..self.soak.clients {
            if missing(self, client) > 0 && !self.outcome.interrupted {
                self.report(Check::Input, client, format!("{} inputs never arrived", missing(self, client)));
            }
        }
        Ok(())
    }

    fn measure(&mut self, frame: &DueFrame) -> Result<()> {
        self.outcome.meter.frame(&self.harness, frame);
        let now = self.now();
        if let Some(judged) = Judged::of(&mut self.harness, frame, &mut self.judge)? {
            self.examine(frame.client, Observation::Judged(&judged));
            self.outcome.meter.judged(now, judged);
        }
        Ok(())
    }

    fn upset(&mut self) -> Result<()> {
        let Some(churn) = &mut self.churn else { return Ok(()) };
        if let Some(upset) = churn.step(&mut self.harness)? {
            self.inspector.allow_for(upset);
            let now = self.now();
            self.outcome.upsets.push((now, upset));
            if matches!(upset, Disruption::ClientRestart(_) | Disruption::ServerRestart) {
                self.outcome.meter.restart(now);
            }
        }
        Ok(())
    }

    /// Checks the memory and all that the clients hold, and gives both.
    fn audit_if_due(&mut self) -> Option<(usize, Vec<Holdings>)> {
        if self.now() < self.next_audit_at {
            return None;
        }
        let footprint = MemoryUse::of(&self.harness);
        self.examine(0, Observation::Footprint(footprint));
        let mut all = Vec::new();
        for client in 0..self.soak.clients {
            let holdings = stage("soak: look", || Holdings::of(&self.harness, client));
            self.examine(client, Observation::Holdings(&holdings));
            all.push(holdings);
        }
        self.next_audit_at = self.now() + AUDIT_INTERVAL;
        Some((footprint.bytes, all))
    }

    fn examine(&mut self, client: usize, evidence: Observation) {
        let now = self.now();
        for (check, message) in stage("soak: check", || self.inspector.examine(now, client, &evidence)) {
            self.report(check, client, message);
        }
    }

    /// A fault tends to last, so only its first sign counts.
    fn report(&mut self, check: Check, client: usize, message: String) {
        let concerns_all =
            matches!(check, Check::Memory | Check::MinPsnr | Check::MaxMissing | Check::MaxFrozen);
        let client = (!concerns_all).then_some(client);
        if !self.outcome.violations.iter().any(|known| (known.check, known.client) == (check, client)) {
            self.outcome.violations.push(self.finding(check, client, message));
        }
    }

    fn finding(&self, check: Check, client: Option<usize>, message: String) -> Violation {
        let seed = self.outcome.seed;
        Violation {
            check,
            seed,
            time_s: self.now(),
            client,
            message,
            reproduce: self.soak.reproduction(seed),
        }
    }

    /// Stops the scene, on the same link, and waits for each client to equal the server.
    fn rest(&mut self, stepper: Stepper) -> Result<()> {
        self.harness.scene_server().scene.freeze();
        // Acuity lets unwatched parts stray by any amount, which would leave nothing to compare with.
        self.harness.scene_server().scene.detail.acuity = None;
        let start = self.now();
        let mut waiting: Vec<_> = (0..self.soak.clients).map(|_| Some(Convergence::default())).collect();
        while waiting.iter().any(Option::is_some) && !self.is_interrupted() {
            self.step(stepper)?;
            let rested = self.now() - start;
            let Some((_, holdings)) = self.audit_if_due().filter(|_| rested >= SETTLING) else {
                continue;
            };
            for (client, (slot, holdings)) in waiting.iter_mut().zip(&holdings).enumerate() {
                let Some(convergence) = slot else { continue };
                let shipment = SentTiles::of(&self.harness, client);
                match convergence.review(rested, shipment.as_ref(), holdings, || self.likeness(client))? {
                    RestVerdict::Waiting => continue,
                    RestVerdict::Equal => {}
                    RestVerdict::Inconclusive(message) => {
                        self.outcome.inconclusive.push(self.finding(Check::Rest, Some(client), message));
                    }
                    RestVerdict::Unequal(check, message) => self.report(check, client, message),
                }
                *slot = None;
            }
        }
        Ok(())
    }

    fn likeness(&mut self, client: usize) -> Result<Option<Likeness>> {
        let Some(frame) = self.frames[client].clone() else { return Ok(None) };
        let (truth, detail_px) = {
            let scene_server = self.harness.scene_server();
            let detail_px = scene_server.streamer.selection.error_px.max(scene_server.scene.detail.error_px);
            (Arc::new(Truth::of(&scene_server.scene, scene_server.scene.time())), detail_px)
        };
        let judged =
            Judged::of(&mut self.harness, &DueFrame { truth: Some(truth), ..frame }, &mut self.judge)?;
        Ok(judged.map(|mut judged| Likeness {
            view: frame.view,
            missing_pixels: judged.score.missing_pixels,
            wrong_area: judged.wrong_area,
            vertex_error_px: percentile(&mut judged.vertex_errors, 0.99),
            tolerance_px: 1.0 + 2.0 * detail_px,
        }))
    }
}
