//! What a browser says about a request: whether a person is loading a page, and from where.

use super::request::Request;

impl Request {
    /// Whether a browser says that a page of another origin sent this. Other programs send neither
    /// header.
    pub(crate) fn is_cross_origin(&self) -> bool {
        let origin = self.header("origin");
        let is_foreign = origin
            .as_deref()
            .is_some_and(|origin| origin != self.origin());
        match self.header("sec-fetch-site").as_deref() {
            // A strict referrer policy makes even a page's own posts say `null`.
            Some("same-origin" | "none") => is_foreign && origin.as_deref() != Some("null"),
            Some(_) => true,
            None => is_foreign,
        }
    }

    /// Only browsers send `Sec-Fetch-Dest`, and only to a secure origin.
    pub(crate) fn is_from_browser(&self) -> bool {
        self.header("sec-fetch-dest").is_some() || self.is_navigation()
    }

    /// Whether the answer will be shown to a person, in a window or in a frame.
    pub(crate) fn wants_page(&self) -> bool {
        let navigates = self
            .header("sec-fetch-mode")
            .is_some_and(|mode| mode == "navigate");
        match self.header("sec-fetch-dest").as_deref() {
            Some("document" | "iframe" | "frame") => true,
            // A service worker that passes a navigation on keeps its mode, and not its destination.
            Some(_) => navigates,
            None => navigates || self.accepts_html_as_a_browser(),
        }
    }

    /// Java's `HttpURLConnection` asks for HTML by default, in a spelling of its own.
    fn accepts_html_as_a_browser(&self) -> bool {
        let accept = self.header("accept").unwrap_or_default();
        accept.contains("text/html") && !accept.contains("*; q=.2")
    }

    /// Whether a person is loading a page in a window of its own, by a link or by a form.
    pub(crate) fn is_navigation(&self) -> bool {
        let destination = self.header("sec-fetch-dest");
        let is_whole_window = matches!(destination.as_deref(), None | Some("document" | "empty"));
        (self.is_read() || self.method == "POST") && is_whole_window && self.wants_page()
    }

    /// The path and query from which a person can go on. A post cannot be repeated, so it is the
    /// page that held the form.
    pub(crate) fn page_to_return_to(&self) -> String {
        if !self.is_read()
            && let Some(referer) = self.header("referer")
            && let Some(path) = referer.strip_prefix(self.origin())
            && path.starts_with('/')
        {
            return path.to_owned();
        }
        self.path_and_query().to_owned()
    }
}
