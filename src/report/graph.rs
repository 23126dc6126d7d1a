//! Lays a run out as an execution graph. Time flows down, with a column for each thread.

use super::run::effect;
use crate::diagnostic::abridge;
use crate::machine::Run;
use crate::program::{Operation, Program};

/// Later events are left out of the picture; the table beside it has them.
const MAX_EVENTS: usize = 60;

const COLUMN: f64 = 230.0;
const ROW: f64 = 62.0;

pub struct Graph {
    pub width: f64,
    pub height: f64,
    pub headings: Vec<(f64, String)>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

pub struct Node {
    pub x: f64,
    pub y: f64,
    pub text: String,
    pub title: String,
}

pub struct Edge {
    /// `po`, `rf` or `mo`.
    pub relation: &'static str,
    pub path: String,
    pub label: (f64, f64),
}

impl Graph {
    pub const HALF_WIDTH: f64 = 78.0;
    pub const HALF_HEIGHT: f64 = 14.0;

    pub fn new(program: &Program, run: &Run) -> Graph {
        let mut graph = Graph {
            width: 0.0,
            height: 0.0,
            headings: Vec::new(),
            nodes: Vec::new(),
            edges: Vec::new(),
        };
        let is_fence = |index: usize| {
            program[run.events[index].step]
                .operations
                .iter()
                .any(|each| matches!(each, Operation::Fence { .. }))
        };
        let in_memory = |&index: &usize| {
            !run.events[index].reads.is_empty()
                || !run.events[index].writes.is_empty()
                || is_fence(index)
        };
        let events: Vec<usize> = (0..run.events.len()).filter(in_memory).take(MAX_EVENTS).collect();
        let content = |message: usize| {
            format!(
                "{} = {}",
                program[run.messages[message].variable].name, run.messages[message].value
            )
        };

        let touched = |x: &usize| {
            events
                .iter()
                .flat_map(|&index| run.events[index].reads.iter().chain(&run.events[index].writes))
                .any(|&m| run.messages[m].variable.0 == *x)
        };
        let variables: Vec<usize> = (0..program.shared.len()).filter(touched).collect();
        graph.width = COLUMN * program.threads.len().max(variables.len()) as f64 + 40.0;
        let centre = |index: usize, of: usize| {
            20.0 + (graph.width - 40.0) * (index as f64 + 0.5) / of as f64
        };
        let mut node_of = vec![None; run.messages.len()];
        for (index, &x) in variables.iter().enumerate() {
            node_of[x] = Some(graph.nodes.len());
            graph.nodes.push(Node {
                x: centre(index, variables.len()),
                y: 24.0,
                text: abridge(&format!("init {}", content(x)), 18),
                title: format!("initially {}", content(x)),
            });
        }
        let (mut links, mut last) = (Vec::new(), vec![None; program.threads.len()]);
        for (row, &index) in events.iter().enumerate() {
            let (event, node) = (&run.events[index], graph.nodes.len());
            let text = match (event.reads.first(), event.writes.first()) {
                (Some(&read), Some(&write)) => {
                    format!("U {} → {}", content(read), run.messages[write].value)
                }
                (Some(&read), None) => format!("R {}", content(read)),
                (None, Some(&write)) => format!("W {}", content(write)),
                (None, None) => program[event.step].text.clone(),
            };
            let title = format!(
                "step {}: {} {}",
                index + 1,
                program[event.step].text,
                effect(program, run, index)
            );
            graph.nodes.push(Node {
                x: centre(event.step.thread, program.threads.len()),
                y: 24.0 + ROW * (row + 1) as f64,
                text: abridge(&text, 18),
                title,
            });
            links.extend(
                last[event.step.thread].replace(node).map(|before| ("po", before, node, 0.0)),
            );
            links.extend(
                event
                    .reads
                    .iter()
                    .filter_map(|&message| Some(("rf", node_of[message]?, node, 1.0))),
            );
            event.writes.iter().for_each(|&message| node_of[message] = Some(node));
        }
        for order in &run.orders {
            let nodes: Vec<usize> = order.iter().filter_map(|&message| node_of[message]).collect();
            links.extend(nodes.windows(2).map(|pair| ("mo", pair[0], pair[1], -1.0)));
        }
        graph.height = ROW * (events.len() + 1) as f64 + 20.0;
        graph.headings = program
            .thread_ids()
            .map(|thread| (centre(thread, program.threads.len()), format!("thread {thread}")))
            .collect();
        let drawn = links.into_iter().filter(|(_, from, to, _)| from != to);
        graph.edges =
            drawn.map(|(relation, from, to, side)| graph.edge(relation, from, to, side)).collect();
        graph
    }
}

type Point = (f64, f64);

/// A quadratic curve between the borders of two nodes, bowed to one side.
struct Curve([Point; 3]);

impl Curve {
    fn new(from: &Node, to: &Node, bow: f64) -> Curve {
        let (dx, dy) = (to.x - from.x, to.y - from.y);
        let length = dx.hypot(dy);
        let control =
            (from.x + dx / 2.0 + bow * dy / length, from.y + dy / 2.0 - bow * dx / length);
        let border = |node: &Node| {
            let (dx, dy) = (control.0 - node.x, control.1 - node.y);
            let scale =
                ((Graph::HALF_WIDTH + 2.0) / dx.abs()).min((Graph::HALF_HEIGHT + 2.0) / dy.abs());
            (node.x + dx * scale, node.y + dy * scale)
        };
        Curve([border(from), control, border(to)])
    }

    fn at(&self, t: f64) -> Point {
        let [start, control, end] = self.0;
        let blend = |a: f64, b: f64, c: f64| {
            ((1.0 - t) * (1.0 - t) * a + 2.0 * t * (1.0 - t) * b + t * t * c).round()
        };
        (blend(start.0, control.0, end.0), blend(start.1, control.1, end.1))
    }
}

impl Graph {
    /// Program order is straight. The others bow, to their own `side` if they can, as little as
    /// keeps them clear of the nodes.
    fn edge(&self, relation: &'static str, from: usize, to: usize, side: f64) -> Edge {
        let is_hidden = |&(x, y): &Point| {
            let covers = |node: &Node| {
                (node.x - x).abs() < Graph::HALF_WIDTH && (node.y - y).abs() < Graph::HALF_HEIGHT
            };
            x < 0.0 || x > self.width || y < 0.0 || self.nodes.iter().any(covers)
        };
        let curve = |bow: f64| Curve::new(&self.nodes[from], &self.nodes[to], side * bow);
        let hidden = |curve: &Curve| {
            (1..32).map(|step| curve.at(f64::from(step) / 32.0)).filter(is_hidden).count()
        };
        let curves = [44.0, -20.0, 100.0, -80.0, 170.0, -150.0, 230.0, -210.0].map(curve);
        let best = curves.iter().min_by_key(|curve| hidden(curve)).unwrap_or(&curves[0]);
        let [start, control, end] = best.0.map(|(x, y)| format!("{x:.0} {y:.0}"));
        Edge { relation, path: format!("M{start}Q{control} {end}"), label: best.at(0.45) }
    }
}
