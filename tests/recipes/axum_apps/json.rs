use axum::{Json, Router, routing::post};
use body_limit::{Limit, axum::protect, parse::Problem, records::Records};

fn app() -> Router {
    let limits = protect(Limit::mib(1)).records(Records::json_values(10_000)).on_reject(Problem::render);
    Router::new()
        .route("/tags", post(|Json(tags): Json<Vec<String>>| async move { tags.join(",") }))
        .layer(limits)
}
