//! The rules for a manifest of any format. The loader applies them.

use crate::rule::family;

family! { "Manifest";
    MISSING = "manifest-missing", Error, ["RFC 8216, 6.2.1", "ISO/IEC 23009-1, 5.3.9.5"],
        "A playlist, a segment index or a page of the index cannot be fetched.",
        "Publish the document, or take out the reference to it.";
    UNREADABLE = "manifest-unreadable", Error, ["RFC 8216, 4.1", "ISO/IEC 23009-1, 5.2"],
        "A manifest is cut short, malformed or something else, so that no player can read it.",
        "Mend what the message names, and replace manifests in one step.";
}
