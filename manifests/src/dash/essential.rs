//! Essential properties: what has one that is not understood must not be played (5.8.4.8).

use std::collections::HashSet;

use super::query;
use super::xml::Element;
use crate::error::excerpt;

/// The schemes that are understood, by how they end. Some ask nothing more of a player that
/// leaves decoding to others.
const UNDERSTOOD: [&str; 12] = [
    "cicp:ColourPrimaries",
    "cicp:MatrixCoefficients",
    "cicp:TransferCharacteristics",
    "cicp:VideoFullRangeFlag",
    "/thumbnail_tile",
    "/trickmode",
    "dash:adaptation-set-switching:2016",
    "dash:lowlatency:critical:2019",
    "dash:pattern:2024",
    "dash:period-connectivity:2015",
    "dash:period-continuity:2015",
    "dash:srd:2014",
];

/// The scheme of an essential property of this element that is not understood. Of properties that
/// share an `id`, one is enough.
pub(super) fn unknown_property(element: &Element) -> Option<String> {
    let properties = || element.children("EssentialProperty");
    let met: HashSet<_> = (properties().filter(|property| is_understood(property)))
        .filter_map(|property| property.get("id"))
        .collect();
    let is_met = |property: &Element| property.get("id").is_some_and(|id| met.contains(id));
    let mut unknown = properties().filter(|property| !is_understood(property) && !is_met(property));
    unknown.find_map(|property| property.get("schemeIdUri").map(excerpt))
}

fn is_understood(property: &Element) -> bool {
    let scheme = property.get("schemeIdUri").unwrap_or_default();
    UNDERSTOOD.iter().any(|end| scheme.ends_with(end)) || query::is_understood(property)
}
