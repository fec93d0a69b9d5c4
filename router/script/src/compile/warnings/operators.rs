//! Sums and comparisons that mean something else in other languages.

use rhai::{ASTNode, Expr, Position};

use super::scope::Scope;
use super::survey::Known;
use crate::advice::{ARGUMENT, POWER, did_you_mean};
use crate::compile::chain::{Chain, Step, call, division_in_place, last_call, operation, variable};

/// The tops of controls' ranges. Others, such as 12 or 128, are often meant to leave a remainder.
const FULL_SCALES: [i64; 8] = [127, 255, 1023, 4095, 8191, 8192, 16383, 65535];
const ORDERINGS: [&str; 4] = ["<", "<=", ">", ">="];

pub fn check(scope: &mut Scope<'_>, path: &[ASTNode<'_>]) {
    let Some((&node, outer)) = path.split_last() else { return };
    if let Some((left, right, at)) = division_in_place(node) {
        division(scope, left, right, at, false);
    }
    let (Some((left, sign, right)), Some((_, at))) = (operation(node), call(node)) else { return };
    let is_float = |expr: &Expr| matches!(expr, Expr::FloatConstant(..));
    match sign {
        "/" => {
            let is_exponent = matches!((outer.last().and_then(|it| operation(*it)), node),
                (Some((_, "**", exponent)), ASTNode::Expr(this)) if std::ptr::eq(exponent, this));
            division(scope, left, right, at, is_exponent);
        }
        "^" if is_float(left) || is_float(right) => {
            scope.warn(at, "`^` combines the bits of whole numbers, so this line will fail", POWER);
        }
        "^" if matches!(left, Expr::IntegerConstant(2 | 10, _)) => {
            scope.warn(at, "`^` combines bits, and does not give a power", POWER);
        }
        "==" | "!=" => {
            equality(scope, left, right);
            equality(scope, right, left);
        }
        _ => {}
    }
    if ORDERINGS.contains(&sign)
        && operation(ASTNode::Expr(left)).is_some_and(|(_, sign, _)| ORDERINGS.contains(&sign))
    {
        let text = "comparisons cannot be chained, so this is never true";
        scope.warn(at, text, "join two with `&&`, as in `0 < x && x < 10`");
    }
    if (ORDERINGS.contains(&sign) || matches!(sign, "==" | "!="))
        && matches!(message_property(scope, left), Some("args" | "captures"))
        && matches!(
            right,
            Expr::IntegerConstant(..) | Expr::FloatConstant(..) | Expr::StringConstant(..)
        )
    {
        let text = "this compares a whole array with one value, so the answer is always the same";
        scope.warn(at, text, format!("pick one item: {ARGUMENT}"));
    }
}

fn division(scope: &mut Scope<'_>, left: &Expr, right: &Expr, at: Position, is_exponent: bool) {
    let Known::Whole(divisor @ 2..) = scope.survey.known(right) else { return };
    let is_incoming = scope.survey.known(left) == Known::Incoming;
    let outcome = match (left, right) {
        (Expr::IntegerConstant(number, _), Expr::IntegerConstant(..))
            if number % divisor != 0 && (number / divisor).unsigned_abs() <= 1 =>
        {
            format!("this is {}", number / divisor)
        }
        _ if !is_incoming || scope.survey.moduli.contains(&divisor) => return,
        _ if FULL_SCALES.contains(&divisor) => format!("this is 0 for all below {divisor}"),
        _ if is_exponent => format!("this moves only once in {divisor} steps"),
        _ => return,
    };
    let text = format!("dividing whole numbers drops the fraction, so {outcome}");
    scope.warn(at, text, format!("divide by {divisor}.0 to keep it"));
}

fn message_property<'a>(scope: &Scope<'_>, expr: &'a Expr) -> Option<&'a str> {
    let chain = Chain::of(expr)?;
    match chain.steps[..] {
        [Step::Property(name, _)] if variable(chain.root)? == scope.message? => Some(name),
        _ => None,
    }
}

/// Text that a value is compared with, and can never be.
fn equality(scope: &mut Scope<'_>, value: &Expr, text: &Expr) {
    let Expr::StringConstant(text, at) = text else { return };
    if last_call(ASTNode::Expr(value)).is_some_and(|(call, _)| call.name == "type_of") {
        let meant = match text.to_lowercase().as_str() {
            "number" => "\"i64\" or \"f64\"",
            "int" | "integer" | "i32" => "\"i64\"",
            "float" | "double" | "f32" => "\"f64\"",
            "str" | "text" => "\"string\"",
            "boolean" => "\"bool\"",
            "list" => "\"array\"",
            "object" | "dict" | "table" => "\"map\"",
            "nil" | "null" | "none" | "undefined" => "\"()\"",
            _ => return,
        };
        scope.warn(*at, format!("`type_of` never gives \"{text}\""), format!("write {meant}"));
    }
    let is_endpoint = message_property(scope, value) == Some("from")
        || scope.endpoint.is_some() && variable(value) == scope.endpoint;
    // A name unlike any here may belong to another rig that shares the script.
    if is_endpoint
        && scope.endpoints.iter().all(|known| known != text.as_str())
        && let Some(help) = did_you_mean(text, scope.endpoints.iter().map(String::as_str))
    {
        scope.warn(*at, format!("there is no endpoint `{text}`, so these are never equal"), help);
    }
}
