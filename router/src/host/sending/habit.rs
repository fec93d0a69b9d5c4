//! What a device that hangs up after each command has shown of its ways. It has no I/O and no
//! clock, and its times are in nanoseconds.

use crosspatch_core::Greeting;

/// A device that hangs up later than this did not do so because of what it was sent.
const PROMPT: u64 = 2_000_000_000;
/// The least wait for a hang-up that has been seen only once.
const SHORTEST_WAIT: u64 = 250_000_000;
/// So many times in a row are no accident.
const PROOF: u32 = 2;

/// A connection that has ended.
#[derive(Clone, Copy)]
pub struct Visit {
    /// How many packets it carried as its greeting, and how many after that.
    pub greeting: u64,
    pub commands: u64,
    /// How long it lasted after its first command or, if it had none, after its greeting.
    pub lasted: Option<u64>,
}

/// What a new connection takes after its greeting, and how long it then has to hang up before it is
/// sent more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ration {
    pub commands: usize,
    pub wait: u64,
}

#[derive(Debug, PartialEq)]
pub enum Finding {
    /// So many packets shared a connection, and perhaps only the first was read.
    Shared(u64),
    HangsUp,
    GreetingUsesItUp,
}

#[derive(Default)]
pub struct Habit {
    /// The prompt hang-ups in a row, and how long the last of them took.
    hang_ups: u32,
    took: u64,
    /// The greetings in a row that were all that their connections carried.
    spent_greetings: u32,
}

impl Habit {
    /// The device has hung up and answered again.
    pub fn renew(&mut self, visit: Visit, mut tell: impl FnMut(Finding)) -> Greeting {
        let Some(took) = visit.lasted.filter(|&lasted| lasted < PROMPT) else {
            self.part(visit);
            return Greeting::Whole;
        };
        (self.hang_ups, self.took) = (self.hang_ups.saturating_add(1), took);
        if let count @ 2.. = if visit.commands > 0 { visit.commands } else { visit.greeting } {
            tell(Finding::Shared(count));
        }
        if self.hang_ups == PROOF {
            tell(Finding::HangsUp);
        }
        if visit.greeting > 0 {
            self.spent_greetings = if visit.commands == 0 { self.spent_greetings + 1 } else { 0 };
            if self.spent_greetings == PROOF {
                tell(Finding::GreetingUsesItUp);
            }
        }
        if self.spent_greetings >= PROOF { Greeting::Nothing } else { Greeting::Login }
    }

    /// The device has gone, or hung up for reasons of its own.
    pub fn part(&mut self, visit: Visit) {
        self.spent_greetings = 0;
        if visit.commands > 0 && visit.lasted.is_some_and(|lasted| lasted >= PROMPT) {
            self.hang_ups = 0;
        }
    }

    pub fn ration(&self, is_greeted: bool) -> Option<Ration> {
        let short = self.took.saturating_mul(4).clamp(SHORTEST_WAIT, PROMPT);
        match self.hang_ups {
            0 => None,
            // This greeting may use up its connection as the last one did.
            _ if is_greeted && self.spent_greetings > 0 => {
                Some(Ration { commands: 0, wait: short })
            }
            1..PROOF => Some(Ration { commands: 1, wait: short }),
            _ => Some(Ration { commands: 1, wait: PROMPT }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(greeting: u64, commands: u64, lasted: u64) -> Visit {
        Visit { greeting, commands, lasted: Some(lasted) }
    }

    #[test]
    fn a_login_is_kept_up_and_a_greeting_that_uses_up_two_connections_is_not() {
        let mut habit = Habit::default();
        let greetings = [(1, 0), (1, 1), (1, 0), (1, 0), (0, 1)]
            .map(|(greeting, commands)| habit.renew(visit(greeting, commands, 1), drop));
        assert_eq!(greetings[..3], [Greeting::Login; 3]);
        assert_eq!(greetings[3..], [Greeting::Nothing; 2]);
    }

    #[test]
    fn an_idle_hang_up_keeps_the_habit_and_a_connection_that_outlives_a_command_ends_it() {
        let mut habit = Habit::default();
        assert_eq!(habit.ration(false), None);
        habit.renew(visit(0, 1, 1), drop);
        assert_eq!(habit.renew(visit(1, 0, PROMPT), drop), Greeting::Whole);
        assert_eq!(habit.ration(true), Some(Ration { commands: 1, wait: SHORTEST_WAIT }));
        assert_eq!(habit.renew(visit(1, 9, PROMPT), |it| panic!("{it:?}")), Greeting::Whole);
        assert_eq!(habit.ration(true), None);
    }
}
