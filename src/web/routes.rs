//! What the server answers. Every address begins with a token.

use std::sync::{Arc, mpsc::SyncSender};

use axum::{
    Extension, Json, Router,
    body::Bytes,
    extract::{DefaultBodyLimit, Query, Request, State},
    http::{HeaderValue, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::Deserialize;

use super::{
    access::{Access, Right},
    command::Command,
    scene::Shared,
};

/// The longest command, bytes.
const LONGEST_BODY: usize = 1024;
/// No coordinate is larger, m.
const FARTHEST: f64 = 1e7;
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 6] = [
    ("", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("main.js", SCRIPT, include_str!("page/main.js")),
    ("chart.js", SCRIPT, include_str!("page/chart.js")),
    ("tracks.js", SCRIPT, include_str!("page/tracks.js")),
    ("panel.js", SCRIPT, include_str!("page/panel.js")),
];
const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
];

struct Site {
    access: Access,
    scene: Shared,
    commands: SyncSender<Command>,
}

/// How much of each track a browser has: `EDITION:POINTS`, with commas between.
#[derive(Deserialize)]
struct Known {
    #[serde(default)]
    has: String,
}

#[derive(Deserialize)]
struct Chosen {
    wearer: usize,
}

/// `backdrop` is the map, as JSON.
pub(super) fn router(access: Access, scene: Shared, commands: SyncSender<Command>, backdrop: String) -> Router {
    let site = Arc::new(Site { access, scene, commands });
    let files = FILES.map(|(name, kind, text)| (name, kind, Bytes::from(text)));
    let mut router = Router::new();
    for (name, kind, bytes) in files.into_iter().chain([("map", "application/json", backdrop.into())]) {
        router = router.route(&format!("/{{token}}/{name}"), get(([(header::CONTENT_TYPE, kind)], bytes)));
    }
    router
        .route(
            "/{token}",
            get(|request: Request| async move {
                axum::response::Redirect::temporary(&format!("{}/", request.uri().path()))
            }),
        )
        .route("/{token}/state", get(state))
        .route("/{token}/track.csv", get(track))
        .route("/{token}/command", post(command))
        .layer(DefaultBodyLimit::max(LONGEST_BODY))
        .layer(middleware::from_fn_with_state(site.clone(), admit))
        .with_state(site)
}

async fn admit(State(site): State<Arc<Site>>, mut request: Request, next: Next) -> Response {
    let token = request.uri().path().split('/').nth(1).unwrap_or_default();
    let mut response = match site.access.right(token, request.headers()) {
        Some(right) => {
            request.extensions_mut().insert(right);
            next.run(request).await
        }
        None => (StatusCode::FORBIDDEN, "Open the address that pednav printed.\n").into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn state(
    State(site): State<Arc<Site>>,
    Extension(right): Extension<Right>,
    Query(known): Query<Known>,
) -> Response {
    let parse =
        |part: &str| part.split_once(':').and_then(|(edition, count)| edition.parse().ok().zip(count.parse().ok()));
    let known = Vec::from_iter(known.has.split(',').map(|part| parse(part).unwrap_or_default()));
    let news = site.scene.lock().news(&known, right == Right::Control);
    Json(news).into_response()
}

async fn track(State(site): State<Arc<Site>>, Query(Chosen { wearer }): Query<Chosen>) -> Response {
    let Some(points) = site.scene.lock().wearers.get(wearer).map(|wearer| wearer.track.clone()) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let rows = points.iter().map(|[t, x, y, z, floor]| format!("{t:.3},{x:.3},{y:.3},{z:.3},{floor}\n"));
    let headers = [(header::CONTENT_TYPE, "text/csv"), (header::CONTENT_DISPOSITION, "attachment; filename=track.csv")];
    (headers, String::from_iter(["t,x,y,z,floor\n".into()].into_iter().chain(rows))).into_response()
}

async fn command(
    State(site): State<Arc<Site>>,
    Extension(right): Extension<Right>,
    Json(command): Json<Command>,
) -> StatusCode {
    let is_sound = match &command {
        Command::Goal { name, .. } => !name.contains(char::is_control),
        Command::NameSpot { name, .. } => !name.contains(char::is_control) && !name.trim().is_empty(),
        Command::Here { position, .. } => position.iter().all(|part| part.abs() < FARTHEST),
        Command::Speed { speed } => (0.1..=1000.0).contains(speed),
        Command::Pause { .. } | Command::Seek { .. } => true,
    };
    match right {
        Right::Watch => StatusCode::FORBIDDEN,
        Right::Control if !is_sound => StatusCode::UNPROCESSABLE_ENTITY,
        Right::Control => {
            site.commands.try_send(command).map_or(StatusCode::TOO_MANY_REQUESTS, |()| StatusCode::NO_CONTENT)
        }
    }
}
