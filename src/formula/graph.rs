//! The expression graph. Equal subexpressions are one node, and operands precede their users.

use std::collections::{BinaryHeap, HashMap};
use std::ops::{BitOr, Index};
use std::sync::Arc;

use super::{Binary, Holding, Operator, Samples, Space, Spline, Unary};

/// A node of a [`Graph`] or of a [`Program`](super::Program).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(pub(super) usize);

impl Expr {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// The coordinate along an axis: 0 is x, 1 is y and 2 is z.
    Coordinate(usize),
    /// One of the graph's [`Samples`].
    Field(usize),
    Time,
    Species(usize),
    /// A number in (0, 1) drawn from this stream for each grid point.
    Noise(u64),
    /// The γ of the linear solve that a Jacobian is for. It is zero where the true one is wanted.
    Gamma,
    /// A function of time alone, computed once on the host.
    Signal(usize),
    /// A field free of the species, computed once for each time.
    Forcing(usize),
    /// An operator in space, and what it acts on.
    Applied(Operator, Expr),
    /// What a pass over the grid reads, while passes are being planned.
    Tap(usize),
}

/// One of the graph's splines, or a derivative of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lookup {
    pub spline: u32,
    pub order: u8,
}

/// Data that formulas call as a function.
#[derive(Clone, Debug)]
pub struct DataTable {
    pub name: String,
    /// Its first and its last row's argument.
    pub ends: [f64; 2],
    /// What formulas call it with.
    pub arguments: Vec<Expr>,
    /// The number of its spline. Steps have two: from the argument to the row, and from that to the value.
    pub(super) first: u32,
    pub(super) is_stepped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`, so that nodes can be hashed.
    Constant(u64),
    Variable(Variable),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    /// The second operand where the first is not zero, else the third.
    Select(Expr, Expr, Expr),
    Lookup(Lookup, Expr),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Expr> {
        let operands = match self {
            Self::Constant(_) | Self::Variable(_) => [None; 3],
            Self::Unary(_, a) | Self::Lookup(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }

    pub(super) fn map(self, rename: impl Fn(Expr) -> Expr) -> Self {
        match self {
            Self::Constant(_) | Self::Variable(_) => self,
            Self::Unary(op, a) => Self::Unary(op, rename(a)),
            Self::Lookup(own, a) => Self::Lookup(own, rename(a)),
            Self::Binary(op, a, b) => Self::Binary(op, rename(a), rename(b)),
            Self::Select(a, b, c) => Self::Select(rename(a), rename(b), rename(c)),
        }
    }
}

/// The set of things that an expression depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uses(u16);

impl Uses {
    pub const NOTHING: Self = Self(0);
    pub const AXIS: [Self; 3] = [Self(1), Self(2), Self(4)];
    pub const SPACE: Self = Self(7);
    pub const TIME: Self = Self(8);
    pub const SPECIES: Self = Self(16);
    pub const NOISE: Self = Self(32);
    /// Data that is known only at the grid's points. It counts as using the axes that it goes along too.
    pub const FIELD: Self = Self(64);
    /// Not a dependence: some operation on the way is slow.
    pub const COSTLY: Self = Self(128);

    /// An operator in space. It counts as using the species too.
    pub const OPERATOR: Self = Self(1 << 8);
    /// A species here, and not only through an integral.
    pub const LOCAL: Self = Self(1 << 9);
    /// Its highest derivative along the axis is odd, and so is most at home midway between the points.
    pub const STAGGERED: [Self; 3] = [Self(1 << 10), Self(1 << 11), Self(1 << 12)];

    /// Whether it is the same everywhere.
    pub fn is_uniform(self) -> bool {
        !self.any(Self::SPACE | Self::LOCAL | Self::NOISE)
    }

    /// Whether it is the same all along `axis`.
    pub fn is_level(self, axis: usize) -> bool {
        !self.any(Self::AXIS[axis] | Self::LOCAL)
    }

    /// Whether it is the same at all times.
    pub fn is_static(self) -> bool {
        !self.any(Self::SPECIES | Self::TIME)
    }

    /// All axes but `axis`.
    pub fn across(axis: usize) -> Self {
        Self(Self::SPACE.0 & !Self::AXIS[axis].0)
    }

    pub fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    pub fn is_time_alone(self) -> bool {
        self.0 & !Self::COSTLY.0 == Self::TIME.0
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How deeply operators are nested in an expression, and derivatives along each axis.
#[derive(Clone, Copy, Debug, Default)]
struct Depth {
    operators: u8,
    derivatives: [u8; 3],
}

#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<(Node, Uses, Depth)>,
    known: HashMap<Node, Expr>,
    pub fields: Vec<Arc<Samples>>,
    pub tables: Vec<DataTable>,
    pub splines: Vec<Arc<Spline>>,
    pub holding: Holding,
    pub space: Space,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            known: HashMap::new(),
            fields: Vec::new(),
            tables: Vec::new(),
            splines: Vec::new(),
            holding: Holding::default(),
            space: Space::default(),
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Index<Expr> for Graph {
    type Output = Node;

    fn index(&self, expr: Expr) -> &Node {
        &self.nodes[expr.0].0
    }
}

impl Graph {
    /// Whole powers up to this are products.
    const LARGEST_PRODUCT: f64 = 64.0;

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn uses(&self, expr: Expr) -> Uses {
        self.nodes[expr.0].1
    }

    pub fn nesting(&self, expr: Expr) -> u8 {
        self.nodes[expr.0].2.operators
    }

    pub fn value(&self, expr: Expr) -> Option<f64> {
        match self[expr] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The nodes that `roots` need, operands first.
    pub fn reachable(&self, roots: &[Expr]) -> Vec<Expr> {
        let (mut pending, mut found) = (BinaryHeap::from_iter(roots.iter().copied()), Vec::new());
        // The latest node comes first, so all its users have been seen, and its copies follow each other.
        while let Some(expr) = pending.pop() {
            if found.last() != Some(&expr) {
                found.push(expr);
                pending.extend(self[expr].operands());
            }
        }
        found.reverse();
        found
    }

    pub fn constant(&mut self, value: f64) -> Expr {
        // Adding zero turns -0 into 0, so that zero is one node.
        self.insert(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn variable(&mut self, variable: Variable) -> Expr {
        self.insert(Node::Variable(variable))
    }

    pub fn unary(&mut self, op: Unary, a: Expr) -> Expr {
        match (op, self[a]) {
            (_, Node::Constant(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.insert(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Expr, b: Expr) -> Expr {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (op, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => a,
            (Mul | Div, Some(0.0), _) | (Mul, _, Some(0.0)) => Expr::ZERO,
            (Sub, Some(0.0), _) => self.unary(Unary::Neg, b),
            // Division is slow, but formulas of x, y and t keep it: they are compared exactly.
            (Div, _, Some(divisor)) if divisor.recip().is_normal() && self.uses(a).any(Uses::SPECIES) => {
                self.scale(divisor.recip(), a)
            }
            (Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Pow, _, Some(power)) if power.fract() == 0.0 && power.abs() <= Self::LARGEST_PRODUCT => {
                let product = self.product(a, power.abs() as u32);
                if power < 0.0 { self.div(Expr::ONE, product) } else { product }
            }
            _ => self.insert(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Expr, yes: Expr, no: Expr) -> Expr {
        match self.value(condition) {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.insert(Node::Select(condition, yes, no)),
        }
    }

    pub fn look_up(&mut self, lookup: Lookup, argument: Expr) -> Expr {
        let spline = &self.splines[lookup.spline as usize];
        match self.value(argument) {
            _ if usize::from(lookup.order) > spline.degree => Expr::ZERO,
            Some(at) => self.constant(spline.at(lookup.order, at)),
            None => self.insert(Node::Lookup(lookup, argument)),
        }
    }

    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Div, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Expr) -> Expr {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// `roots`, with each node for which `replacement` has an answer swapped for that answer.
    pub fn substitute(&mut self, roots: &[Expr], replacement: impl Fn(Expr) -> Option<Expr>) -> Vec<Expr> {
        let mut renamed = HashMap::new();
        for old in self.reachable(roots) {
            let new = replacement(old).unwrap_or_else(|| match self[old].map(|operand| renamed[&operand]) {
                Node::Constant(_) | Node::Variable(_) => old,
                Node::Unary(op, a) => self.unary(op, a),
                Node::Binary(op, a, b) => self.binary(op, a, b),
                Node::Select(a, b, c) => self.select(a, b, c),
                Node::Lookup(own, a) => self.look_up(own, a),
            });
            renamed.insert(old, new);
        }
        roots.iter().map(|root| renamed[root]).collect()
    }

    /// `root` with a constant in place of `variable`.
    pub fn fix(&mut self, root: Expr, variable: Variable, value: f64) -> Expr {
        let (old, new) = (self.variable(variable), self.constant(value));
        self.substitute(&[root], |expr| (expr == old).then_some(new))[0]
    }

    /// The largest subexpressions of `roots` that are `wanted`.
    pub fn largest(&self, roots: &[Expr], wanted: impl Fn(Uses) -> bool) -> Vec<Expr> {
        let wanted = |expr: &Expr| wanted(self.uses(*expr));
        let users = self.reachable(roots).into_iter().filter(|expr| !wanted(expr));
        let operands = users.flat_map(|expr| self[expr].operands());
        let mut found: Vec<Expr> = operands.chain(roots.iter().copied()).filter(wanted).collect();
        found.sort();
        found.dedup();
        found
    }

    /// `roots` with each of `parts` replaced by the variable of its position.
    pub fn hoist(&mut self, roots: &[Expr], parts: &[Expr], variable: fn(usize) -> Variable) -> Vec<Expr> {
        let named = parts.iter().enumerate().map(|(index, &part)| (part, self.variable(variable(index))));
        let names: HashMap<Expr, Expr> = named.collect();
        self.substitute(roots, |expr| names.get(&expr).copied())
    }

    /// `root` as a sum of two terms, the second of which gathers all that is free of the species.
    pub fn gather_forcing(&mut self, root: Expr) -> Expr {
        let mut split: HashMap<Expr, [Expr; 2]> = HashMap::new();
        for expr in self.reachable(&[root]) {
            let parts = match self[expr] {
                _ if !self.uses(expr).any(Uses::SPECIES) => [Expr::ZERO, expr],
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    [0, 1].map(|part| self.binary(op, split[&a][part], split[&b][part]))
                }
                _ => [expr, Expr::ZERO],
            };
            split.insert(expr, parts);
        }
        let [coupled, forcing] = split[&root];
        if self.uses(forcing).any(Uses::COSTLY) { self.add(coupled, forcing) } else { root }
    }

    fn product(&mut self, base: Expr, count: u32) -> Expr {
        if count == 0 {
            return Expr::ONE;
        }
        let half = self.product(base, count / 2);
        let square = self.mul(half, half);
        if count % 2 == 1 { self.mul(square, base) } else { square }
    }

    fn depth_of(&self, node: Node) -> Depth {
        if let Node::Variable(Variable::Applied(operator, operand)) = node {
            let inner = self.nodes[operand.0].2;
            let along =
                |axis| operator.axis().map_or(0, |own| inner.derivatives[axis] + u8::from(own == axis));
            return Depth { operators: inner.operators + 1, derivatives: std::array::from_fn(along) };
        }
        node.operands().map(|operand| self.nodes[operand.0].2).fold(Depth::default(), |a, b| Depth {
            operators: a.operators.max(b.operators),
            derivatives: std::array::from_fn(|axis| a.derivatives[axis].max(b.derivatives[axis])),
        })
    }

    fn insert(&mut self, node: Node) -> Expr {
        if let Some(&expr) = self.known.get(&node) {
            return expr;
        }
        let own = match node {
            Node::Variable(Variable::Coordinate(axis)) => Uses::AXIS[axis],
            Node::Variable(Variable::Time | Variable::Signal(_)) => Uses::TIME,
            Node::Variable(Variable::Species(_) | Variable::Tap(_)) => Uses::SPECIES | Uses::LOCAL,
            Node::Variable(Variable::Gamma) => Uses::SPECIES,
            Node::Variable(Variable::Applied(operator, operand)) => {
                let local = if operator.axis().is_some() { Uses::LOCAL } else { Uses::NOTHING };
                Uses(self.uses(operand).0 & (Uses::TIME | Uses::NOISE).0)
                    | Uses::OPERATOR
                    | Uses::SPECIES
                    | local
            }
            Node::Variable(Variable::Field(index)) => {
                self.fields[index].along.map_or(Uses::SPACE, |[axis, _]| Uses::AXIS[axis]) | Uses::FIELD
            }
            Node::Variable(Variable::Noise(_)) => Uses::NOISE,
            Node::Variable(Variable::Forcing(_)) => Uses::SPACE | Uses::TIME,
            Node::Unary(op, _) if op.is_costly() => Uses::COSTLY,
            Node::Binary(op, ..) if op.is_costly() => Uses::COSTLY,
            Node::Lookup(..) => Uses::COSTLY,
            _ => Uses::NOTHING,
        };
        let uses = node.operands().fold(own, |uses, operand| uses | self.uses(operand));
        let depth = self.depth_of(node);
        let uses = Uses::STAGGERED.into_iter().zip(depth.derivatives).fold(uses, |uses, (flag, order)| {
            if order % 2 == 1 { uses | flag } else { Uses(uses.0 & !flag.0) }
        });
        let expr = Expr(self.nodes.len());
        self.nodes.push((node, uses, depth));
        self.known.insert(node, expr);
        expr
    }
}
