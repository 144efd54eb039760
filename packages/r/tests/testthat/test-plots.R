drawn_texts <- function(plot) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  texts <- function(grob) {
    c(if (inherits(grob, "text")) as.character(grob$label), unlist(lapply(c(grob$grobs, grob$children), texts)))
  }
  unname(texts(ggplot2::ggplotGrob(plot)))
}

test_that("a label replaces a name, a part of one, or a level", {
  shown <- ildsim:::labeller_of(c(y = "Mood", "a (b)" = "C", "2" = "Two", "N:2" = "Pair", "r2[y]" = "Explained"))
  expect_equal(shown(c("std[y~y[-1]]", "yy", "r2[y]", "loading[2,a (b),1]")),
               c("std[Mood~Mood[-1]]", "yy", "Explained", "loading[2,C,1]"))
  expect_equal(c(shown(2, "N"), shown(2:3, "days")), c("Pair", "Two", "3"))
  expect_error(ildsim:::labeller_of(c("a", "b")), "named texts")
})

test_that("the equations say which parameters share an axis", {
  equations <- list(within = list("y = f*y[-1] + b*x + normal(s)"),
                    persons = list("mean(y) = a + c*age + normal(t)", "atanh(f) = g + normal(u)"))
  expect_equal(ildsim:::kinds_of(c("b", "s", "a", "c", "t", "g", "cor[a,b]", "own"), equations),
               c("effects within persons", "noise SDs", "means", "effects on means", "SDs of means between persons",
                 "lagged effects (atanh scale)", "correlations", "own"))
})

test_that("a fit's figures have panels by scale, networks, checks and labels", {
  fit <- suppressWarnings(ild_fit(lagged(), diary, tables = c("networks", "checks"), threads = 1))
  panel <- setNames(ggplot2::layer_data(plot(fit), 3)$PANEL, names(coef(fit)))
  expect_equal(anyDuplicated(panel[c("mean[y]", "phi", "s", "r2[y]")]), 0)
  expect_true(all(c("Inertia", "mean[Mood]") %in% drawn_texts(plot(fit, labels = c(phi = "Inertia", y = "Mood")))))
  expect_true(all(c("Mood", sprintf("%.2f", fit$networks$estimate)) %in%
                    drawn_texts(plot(fit, "networks", labels = list(y = "Mood")))))
  expect_equal(ggplot2::layer_data(plot(fit, "checks"), 3)$x, subset(fit$checks, id == "")$observed)
  expect_error(plot(fit, "curves"), "tables = \"curves\"")
})

test_that("a row of panels is as high as its parameters need", {
  rows <- data.frame(parameter = c("mean[y]", "r2[y]", sprintf("std[%d]", 1:6)), estimate = 1, lower = 0, upper = 2)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  table <- ggplot2::ggplotGrob(ildsim:::estimates_plot(rows, NULL, identity))
  expect_equal(as.numeric(table$heights[ggplot2::panel_rows(table)$t]), c(1.2, 6.2))
})

test_that("a study's figure has labels from a file, and a line at the target power", {
  results <- ild_run(small_study(design = list(N = c(8, 12)), replicates = 2), threads = 1)
  file <- tempfile()
  writeLines('{"N": "Persons", "N:8": "Few", "ml": "Likelihood", "phi": "Inertia", "power": "Hits"}', file)
  figure <- plot(results, "power", "phi", labels = file, target_power = 0.9)
  expect_true(all(c("Persons", "Few", "12", "Likelihood", "Inertia", "Hits") %in% drawn_texts(figure)))
  expect_equal(ggplot2::layer_data(figure, 1)$yintercept, 0.9)
  expect_error(plot(results, target_power = 80), "between 0 and 1")
})
