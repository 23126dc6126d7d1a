//! The words that the language itself gives a meaning.

/// Each is a form that starts with its word, and what it means.
pub type Words = &'static [(&'static str, &'static str)];

pub const ITEMS: Words = &[
    ("model rc20", "The memory model."),
    ("rules views", "The proof rules."),
    ("const N = *", "A number. `*` leaves it open, and a proof then covers every value."),
    ("shared x", "Atomic variables."),
    ("plain d", "Non-atomic variables, on which a data race is a failure."),
    ("aux a", "Auxiliary variables, which only the proof reads."),
    ("requires φ", "Constrains what `*` leaves open."),
    ("invariant φ", "Holds in every state: proved, and then assumed."),
    ("always φ", "Holds in every state: follows from the outline, and is never assumed."),
    ("ensures φ", "Holds once all threads have finished."),
    ("define name(a) = e", "An abbreviation."),
    ("proc name(a) { … }", "A procedure, which is expanded at each call."),
    ("thread i in 0..<N { … }", "A thread, or one for each number of a range."),
];

pub const MODELS: Words = &[
    ("rc20", "The model of C++20 and Rust."),
    ("rc11", "The repaired C11 model."),
    ("timestamp", "The paper's timestamp semantics, with no fences."),
    ("sc", "One memory, and interleaved steps."),
];

pub const RULES: Words = &[
    ("views", "Messages, fences, races, arrays and any number of threads."),
    ("extended", "Clocks, branches, loops and read-modify-writes."),
    ("paper", "Straight-line relaxed code."),
];

pub const STATEMENTS: Words = &[
    ("local r", "Declares locals, at the start of a thread or procedure."),
    ("let r = e", "Declares a local."),
    ("if c { … }", "A branch."),
    ("else { … }", "The other branch."),
    ("while c { … }", "A loop. The assertion before it is its invariant."),
    ("do { … } until c", "A loop that tests last."),
    ("until c", "Ends a `do` loop once `c` holds."),
    ("loop { … }", "Repeats until a `break`."),
    ("for k in a..<b { … }", "Repeats for each number of a range."),
    ("break", "Leaves the loop."),
    ("continue", "Starts the loop's next round."),
    ("return e", "Ends the procedure or thread."),
    ("atomic { s; a := e }", "One step: a statement, and assignments to auxiliaries."),
    ("await c", "Blocks until `c` holds."),
    ("assume c", "The same as `await`."),
    ("assert c", "Claims `c`, which is code of the program."),
    ("fence(order)", "A fence."),
    ("skip", "Does nothing."),
];

pub const FORMULAS: Words = &[
    ("forall k in a..<b: φ", "For each integer of a range; or `m in x`, each message of `x`."),
    ("exists k in a..<b: φ", "For some integer of a range; or `m in x`, some message of `x`."),
    ("count(k in a..<b: φ)", "How many threads satisfy `φ`."),
    ("true", "Holds."),
    ("false", "Does not hold."),
];

pub const FUNCTIONS: Words = &[
    ("clock(x^v)", "The rank of the message on `x` that `v` sees."),
    ("latest(x)", "The value of the last message of `x`."),
    ("at(L)", "The thread is just before the label `L`. `at(L, k)` says which thread."),
    ("done(k)", "Thread `k` has finished."),
    ("message(x, t)", "The message of `x` that has rank `t`."),
    ("last(x)", "The written message of `x` with the greatest rank."),
    ("value(m)", "The value of a message."),
    ("rank(m)", "The place of a message among those of its variable."),
    ("written(m)", "The message has been written."),
    ("taken(m)", "The next rank is written, so no read-modify-write can read `m` any more."),
    ("acq(i)", "What thread `i` would see after an acquire fence."),
    (
        "rel(i)",
        "What thread `i` saw at its last release fence; as `rel(i, x)`, at its last release write to `x`.",
    ),
    ("can_read(d^v)", "Every write to `d` so far happens before `v`."),
    ("can_write(d^v)", "Every access to `d` so far happens before `v`."),
    ("has_seen(d^v, k)", "Every access to `d` so far by thread `k` happens before `v`."),
    ("order(i)", "The place of thread `i`'s latest `seq_cst` event."),
    ("fenced(v)", "The greatest place of a `seq_cst` fence that happens before `v`."),
    ("floor(x, s)", "The rank on `x` that the `seq_cst` order has reached at place `s`."),
    ("min(a, b)", "The lesser."),
    ("max(a, b)", "The greater."),
    ("bitand(a, b)", "Bitwise and."),
    ("bitor(a, b)", "Bitwise or."),
    ("bitxor(a, b)", "Bitwise exclusive or."),
];

pub const METHODS: Words = &[
    ("load(order)", "Reads. With no order, an access is `seq_cst`."),
    ("store(e, order)", "Writes."),
    ("swap(e, order)", "Writes, and gives the value read."),
    ("cas(old, new, order)", "Writes `new` if it reads `old`, and gives the value read."),
    ("cas_weak(old, new, order)", "A `cas` that may fail for no reason."),
    ("fetch_add(e, order)", "Adds, and gives the value read."),
    ("fetch_sub(e, order)", "Subtracts, and gives the value read."),
    ("fetch_and(e, order)", "Bitwise and; gives the value read."),
    ("fetch_or(e, order)", "Bitwise or; gives the value read."),
    ("fetch_xor(e, order)", "Bitwise exclusive or; gives the value read."),
    ("fetch_max(e, order)", "Keeps the greater, and gives the value read."),
    ("fetch_min(e, order)", "Keeps the lesser, and gives the value read."),
];

pub const ORDERS: Words = &[
    ("relaxed", "Atomic, with no synchronisation."),
    ("acquire", "Sees all that came before the release which it reads from."),
    ("release", "Passes on all that came before it, to whoever acquires it."),
    ("acq_rel", "Acquires and releases."),
    ("seq_cst", "Acquires and releases, and has a place in one order of all such events."),
];

/// The word that a form starts with.
pub fn word(form: &str) -> &str {
    form.split([' ', '(']).next().unwrap_or(form)
}

pub fn look_up(name: &str) -> Option<(&'static str, &'static str)> {
    let all = [ITEMS, MODELS, RULES, STATEMENTS, FORMULAS, FUNCTIONS, METHODS, ORDERS];
    all.into_iter().flatten().copied().find(|(form, _)| word(form) == name)
}

pub fn is_function(name: &str) -> bool {
    FUNCTIONS.iter().any(|(form, _)| word(form) == name)
}

/// How many arguments of a method come before its orders.
pub fn operands(method: &str) -> usize {
    let form = METHODS.iter().find(|(form, _)| word(form) == method);
    form.map_or(1, |(form, _)| form.matches(',').count())
}
