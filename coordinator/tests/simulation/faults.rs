//! What each fault does to the world.

use snr_coordinator::Ending;
use snr_coordinator::hub::{self, Hub, WorkerId};
use snr_proto::wire::Empty;
use snr_proto::wire::worker_message::Body as ToCoordinator;

use super::machine::Machine;
use super::{Event, Fault, RESTART, TICK, World};

impl World<'_> {
    pub(super) fn inject(&mut self, fault: Fault, machine: usize) {
        match fault {
            Fault::Kill | Fault::Terminate => {
                if matches!(fault, Fault::Terminate) {
                    self.send_checkpoints(machine, false);
                    self.send(machine, ToCoordinator::Goodbye(Empty {}));
                } else {
                    self.transmit(machine, hub::Event::Closed);
                }
                let name = format!("host-{machine}:{}", self.serial);
                self.machines[machine] =
                    Machine::new(name, self.scenario.workers[machine].0, self.machines[machine].is_broken);
                self.at(self.now + RESTART, Event::Connect(machine));
            }
            Fault::Leave => {
                self.send(machine, ToCoordinator::Goodbye(Empty {}));
                self.machines[machine] = Machine::default();
                self.machines[machine].frozen_until = f64::MAX;
            }
            Fault::HoldStaleTasks => {
                self.transmit(machine, hub::Event::Closed);
                self.obey(machine, None);
                self.machines[machine].take_stale_tasks();
            }
            Fault::Freeze(seconds) => self.machines[machine].freeze(self.now, seconds),
            Fault::Break | Fault::Mend => self.machines[machine].is_broken = matches!(fault, Fault::Break),
            Fault::Garble => self.machines[machine].garbles = true,
            // To extend a freeze would put the waiting messages out of order.
            Fault::FreezeCoordinator(_) if self.now < self.frozen_until + 2.0 * TICK => {}
            Fault::FreezeCoordinator(seconds) => self.frozen_until = self.now + seconds,
            Fault::DamageCheckpoints => {
                self.checkpoints.values_mut().for_each(|stored| stored.state.truncate(stored.state.len() / 2))
            }
            Fault::InterruptCoordinator => {
                self.hub.end(Ending::Interrupted);
                self.carry_out();
                self.at(self.now + RESTART, Event::Fault(Fault::KillCoordinator, machine));
            }
            Fault::KillCoordinator => {
                let mut stored: Vec<_> = self.checkpoints.values().cloned().collect();
                stored.sort_by_key(|stored| stored.index);
                self.hub = Hub::new(
                    self.grid,
                    &self.index,
                    stored,
                    None,
                    self.scenario.settings(self.now + 4.0 * RESTART),
                );
                self.serial += 1;
                self.first_connection = WorkerId(self.serial);
                (0..self.machines.len()).for_each(|machine| self.obey(machine, None));
            }
        }
    }
}
