//! Random programs with everything that the views rules know, and probes of their state.

use fastrand::Rng;

pub const THREADS: usize = 3;

struct Generator<'a> {
    random: &'a mut Rng,
    /// Whether the model has fences, `seq_cst` and `plain`.
    is_c11: bool,
    /// The orders that accesses mostly take.
    style: usize,
    /// Whether only read-modify-writes write `y`, and each cell of `a` only its own thread.
    is_tidy: bool,
    /// What the thread being written calls its number.
    own: &'static str,
}

/// A program with `N` open, and an `always` of the form `probe == 0` for each probe.
pub fn program(random: &mut Rng, model: &str) -> String {
    let (style, is_tidy) = (random.usize(..4), random.bool());
    let mut generator =
        Generator { random, is_c11: model != "timestamp", style, is_tidy, own: "0" };
    let mut text = format!(
        "model {model}\nrules views\nconst N = *\nshared x, y = 1, z, never = 2, a[N + 1], b = false\naux mark[], g\n"
    );
    text += if generator.is_c11 { "plain d, e[2] = 3, kept = 4\n" } else { "" };
    let first = generator.body();
    generator.own = "i";
    let others = generator.body();
    text += &format!("thread 0 {{ local r, s = 1\n  W: z := 5\n  {first}\n  V: z := 6\n}}\n");
    text += &format!("thread i in 1..=N {{ local r, s = i\n  L: skip\n  {others}\n}}\n");
    let probes =
        (0..16).map(|_| generator.probe(model)).map(|probe| format!("always ({probe}) == 0\n"));
    text +=
        "always clock(x^last(x)) == 0\nalways clock(z^1) + 3 * clock(z^2) + 9 * clock(x^0) == 0\n";
    text + &probes.collect::<String>()
}

impl Generator<'_> {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.random.usize(..choices.len())].to_owned()
    }

    fn order(&mut self, stronger: &[&str]) -> String {
        match (self.style, self.random.usize(..4)) {
            (0, _) | (1, 0) | (2, 0 | 1) if self.is_c11 => "seq_cst".to_owned(),
            (3, _) | (_, 2) => "relaxed".to_owned(),
            _ => self.pick(stronger),
        }
    }

    fn body(&mut self) -> String {
        (0..self.random.usize(3..7)).map(|_| self.statement()).collect::<Vec<_>>().join("\n  ")
    }

    fn statement(&mut self) -> String {
        let own = self.own;
        match self.random.usize(..20) {
            0 => format!("if r == 0 {{ {} }} else {{ {} }}", self.step(), self.step()),
            1 => format!("for k in 0..<2 {{ {} }}", self.step()),
            2 => format!(
                "if s > 0 && x.load({}) == 1 {{ {} }}",
                self.order(&["acquire"]),
                self.step()
            ),
            3 => format!("atomic {{ {}; mark[{own}] := r + 1 }}", self.step()),
            4 => format!(
                "atomic {{ {}; g := {} }}",
                self.step(),
                self.pick(&["clock(x^0)", "g + 1", "count(k in 0..=N: r^k == 0)"])
            ),
            5 => self.pick(&[
                "r := * in 0..=2",
                "assert r != 3",
                "b.fetch_or(r == 0, relaxed)",
                "r := never",
            ]),
            8 if self.is_c11 => "r := x; fence(acquire)".to_owned(),
            6 | 7 => format!("x.store(1, release); {}; x := 2", self.step()),
            _ => self.step(),
        }
    }

    fn step(&mut self) -> String {
        let (x, r, value) = (
            self.pick(&["x", "x", "y", "a[r]", "a[0]", "z"]),
            self.pick(&["r", "s"]),
            self.pick(&["0", "1", "2", "s + 1"]),
        );
        let written = match &*x {
            "z" if self.own != "0" => "x".to_owned(),
            cell if cell.starts_with('a') && self.is_tidy => format!("a[{}]", self.own),
            _ => x.clone(),
        };
        let (load, store, update) = (
            self.order(&["acquire"]),
            self.order(&["release"]),
            self.order(&["acquire", "release", "acq_rel"]),
        );
        match self.random.usize(..if self.is_c11 { 17 } else { 11 }) {
            0..=3 => format!("{r} := {x}.load({load})"),
            4..=7 if !(self.is_tidy && written == "y") => {
                format!("{written}.store({value}, {store})")
            }
            4..=8 => format!(
                "{r} := {written}.{}, {update})",
                self.pick(&["swap(2", "fetch_add(1", "fetch_max(s"])
            ),
            9 | 10 => format!(
                "{r} := {written}.{}({}, {value}, {update}, {load})",
                self.pick(&["cas", "cas_weak"]),
                self.random.usize(..2)
            ),
            11..=14 => format!(
                "fence({})",
                self.pick(&["acquire", "release", "acq_rel", "seq_cst", "seq_cst"])
            ),
            15 => format!("{r} := {}", self.pick(&["d", "d", "e[s]", "kept"])),
            _ if self.own == "0" => format!("{} := {value}", self.pick(&["d", "e[0]"])),
            _ => self.pick(&["e[i % 2] += 1", "r := d"]),
        }
    }

    /// An integer that the machine and the rules must agree on.
    fn probe(&mut self, model: &str) -> String {
        let k = self.random.usize(..THREADS);
        let [x, y] = [(); 2].map(|()| self.pick(&["x", "x", "y", "z", "a[0]", "a[1]", "a[r^1]"]));
        let (d, t) = (self.pick(&["d", "e[0]", "e[1]"]), self.random.usize(..4));
        let viewer = self.pick(&[
            &format!("{k}"),
            &format!("acq({k})"),
            &format!("rel({k})"),
            &format!("rel({k}, {y})"),
            &format!("last({y})"),
            &format!("message({y}, clock({y}^{k}))"),
        ]);
        let truth = |test: String| format!("({test}) ? 1 : 0");
        match self.random.usize(..if self.is_c11 { 19 } else { 14 }) {
            0..=3 => format!("clock({x}^{viewer})"),
            4 => format!("{x}^{viewer} + latest({y}) + latest(never)"),
            5 => format!("rank(last({x}))"),
            6 => truth(format!("written(message({x}, {t})) && !taken(message({x}, {t}))")),
            7 => truth(format!("forall m in {x}: value(m) < 2 || clock({y}^m) > 0")),
            8 => format!("r^{k} + 3 * s^{k} + 9 * mark[{k}] + 27 * g + (latest(b) ? 81 : 0)"),
            9 => truth(format!("done({k}) || exists j in 1..=N: at(L, j)")),
            10 => format!(
                "count(k in 0..=N: {})",
                self.pick(&["r^k == 0", "mark[k] > g", "done(k)", "clock(x^k) > 0"])
            ),
            11 => "count(k in 1..=N: s^k == r^0)".to_owned(),
            12 | 13 => "z@W + 9 * z@V".to_owned(),
            14 => format!("{d} + kept"),
            15 => truth(format!("can_read({d}^{viewer})")),
            16 => truth(format!("can_write({d}^{viewer})")),
            17 => truth(format!("has_seen({d}^{viewer}, {})", self.random.usize(..THREADS))),
            _ if model == "sc" => "0".to_owned(),
            _ => format!("order({k}) + 99 * fenced({viewer})"),
        }
    }
}
