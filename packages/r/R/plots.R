# Figures, as ggplot objects that the caller can add to.

in_given_order <- function(values) factor(values, unique(values))

read_labels <- function(labels) {
  if (is.character(labels) && length(labels) == 1 && is.null(names(labels))) labels <- jsonlite::read_json(labels)
  if (length(labels) > 0 && (is.null(names(labels)) || !all(vapply(labels, is.character, NA) & lengths(labels) == 1))) {
    stop("`labels` are named texts, such as c(N = \"Persons\"), or the path of a JSON file of them", call. = FALSE)
  }
  vapply(labels, unname, "")
}

# A function from names to what is shown. The rules are those of a report, in the Python package's labels.py.
labeller_of <- function(labels) {
  labels <- read_labels(labels)
  parts <- grep("^[-+.0-9]*$", names(labels), value = TRUE, invert = TRUE)
  parts <- gsub("([[:punct:]])", "\\\\\\1", parts[order(-nchar(parts))])
  pattern <- sprintf("(?<![^][(),~])(?:%s)(?![^][(),~])", paste(c(parts, "(?!)"), collapse = "|"))
  function(names, factor = NULL) {
    shown <- names <- as.character(names)
    if (is.null(factor)) {
      found <- gregexpr(pattern, names, perl = TRUE)
      regmatches(shown, found) <- lapply(regmatches(names, found), function(own) labels[own])
    }
    for (keys in list(names, if (!is.null(factor)) paste0(factor, ":", names))) {
      known <- which(keys %in% names(labels))
      shown[known] <- labels[keys[known]]
    }
    shown
  }
}

panels <- function(column, shown, ..., width = 30) {
  wrap <- function(names) vapply(strwrap(shown(names), width, simplify = FALSE), paste, "", collapse = "\n")
  ggplot2::facet_wrap(column, labeller = ggplot2::as_labeller(wrap), ...)
}

# Which parameters are on one scale. The kinds are those of a report, in the Python package's scales.py.
kinds_of_stems <- c(
  "mean|alpha_mu" = "means", intercept = "intercepts", sd_mean = "SDs of means between persons",
  "(a_)?phi\\d*" = "lagged effects", "tau_phi\\d*" = "SDs of lagged effects between persons",
  "theta|(a_)?drift" = "drifts", tau_drift = "SDs of drifts between persons", sigma = "noise SDs",
  a_sigma = "noise SDs (log scale)", tau_sigma = "SDs of noise SDs between persons (log scale)",
  "cor|rho|factor_cor" = "correlations", std = "standardised effects", r2 = "explained variance",
  "lambda|loading|rotated" = "loadings", standardized = "standardised loadings", threshold = "thresholds",
  "var_u|var_mu|cov_mu" = "variances between persons", "var_e|unique" = "error variances",
  "half_life|peak_lag" = "durations", peak = "peak effects", q = "transition intensities",
  "p|transition" = "transition probabilities", initial = "initial probabilities", delta = "effects of time covariates",
  alpha_gamma = "variances within persons (log scale)", alpha_beta = "centralising tendencies (log scale)",
  "alpha_(gamma|beta)_rho" = "correlations (atanh scale)", "var_(gamma|beta)(_rho)?" = "variances of traits"
)

kind_by_name <- function(name) {
  stem <- sub("\\[.*", "", name)
  if (grepl("^alpha_((mu|gamma|beta)\\[[^,]*,|\\w+_rho\\[([^,]*|[^,]*,[^,]*,.*)\\]$)", name)) {
    return(sub("alpha_", "effects on ", stem))
  }
  unname(c(kinds_of_stems[vapply(sprintf("^(%s)$", names(kinds_of_stems)), grepl, NA, stem)], stem)[1])
}

# The kind of each name on a line's right side, given the kinds from earlier lines.
kinds_in_line <- function(left, right, level, kinds) {
  found <- gregexpr("[[:alpha:]_][\\w.]*(\\[[^]-][^]]*\\])?", right, perl = TRUE)
  names <- regmatches(right, found)[[1]]
  if (length(names) == 0) return(character())
  before <- substring(right, 1, found[[1]] - 1)
  after <- substring(right, found[[1]] + nchar(names))
  is_sd <- grepl("normal\\(\\s*$", before)
  is_slope <- grepl("\\*\\s*$", before) | grepl("^\\s*\\*", after)
  if (level == "within") {
    slope <- ifelse(grepl("^\\s*\\*\\s*(`[^`]*`|[\\w.]+)\\[\\s*-", after, perl = TRUE), "lagged effects",
                    if (startsWith(left, "d(")) "drifts" else "effects within persons")
    return(setNames(ifelse(is_sd, "noise SDs", ifelse(is_slope, slope, "intercepts")), names))
  }
  name <- sub("^(log|atanh)\\((.*)\\)$", "\\2", left)
  scale <- if (name == left) "" else sprintf(" (%s scale)", sub("\\(.*", "", left))
  subject <- if (startsWith(name, "mean(")) "means" else if (name %in% names(kinds)) kinds[name] else kind_by_name(name)
  setNames(paste0(ifelse(is_sd, paste("SDs of", subject, "between", level),
                         paste0(ifelse(is_slope, "effects on ", ""), subject)), scale), names)
}

kinds_of <- function(names, equations) {
  kinds <- character()
  for (level in c("within", "persons", "times")) {
    for (line in equations[[level]]) {
      kinds <- c(kinds, kinds_in_line(trimws(sub("=.*", "", line)), sub("[^=]*=", "", line), level, kinds))
    }
  }
  unname(ifelse(names %in% names(kinds), kinds[names], vapply(names, kind_by_name, "")))
}

intervals_plot <- function(rows, label) {
  ggplot2::ggplot(rows, ggplot2::aes(.data$estimate, .data[[label]])) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey70") +
    ggplot2::geom_linerange(ggplot2::aes(xmin = .data$lower, xmax = .data$upper), na.rm = TRUE) +
    ggplot2::geom_point(na.rm = TRUE)
}

# The same panels, each row of them as high as its fullest one needs.
sized_by_rows <- function(facet) {
  ggplot2::ggproto(NULL, facet, draw_panels = function(self, panels, layout, x_scales, y_scales, ...) {
    table <- ggplot2::ggproto_parent(facet, self)$draw_panels(panels, layout, x_scales, y_scales, ...)
    counts <- vapply(y_scales[layout$SCALE_Y], function(scale) length(scale$get_limits()), 0)
    table$heights[ggplot2::panel_rows(table)$t] <- ggplot2::unit(tapply(counts, layout$ROW, max) + 0.2, "null")
    table
  })
}

estimates_plot <- function(rows, equations, shown) {
  kinds <- kinds_of(as.character(rows$parameter), equations)
  is_name <- kinds == sub("\\[.*", "", rows$parameter)
  rows$scale <- in_given_order(ifelse(is_name, kinds, sub("^(.)", "\\U\\1", kinds, perl = TRUE)))
  intervals_plot(rows, "parameter") + ggplot2::scale_y_discrete(NULL, limits = rev, labels = shown) +
    ggplot2::scale_x_continuous(n.breaks = 4, guide = ggplot2::guide_axis(check.overlap = TRUE)) +
    sized_by_rows(panels("scale", shown, width = 45, scales = "free", ncol = 2))
}

curves_plot <- function(rows, unit, shown) {
  if ("scale" %in% names(rows)) rows <- rows[rows$scale == "raw", ]
  ends <- lapply(c(from = "from:", to = "to:"), function(end) function(names) paste(end, shown(names)))
  ggplot2::ggplot(rows, ggplot2::aes(.data$lag, .data$estimate)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = "grey85") +
    ggplot2::geom_line() +
    ggplot2::facet_grid(to ~ from, labeller = do.call(ggplot2::labeller, ends)) +
    ggplot2::xlab(paste(c("lag", unit), collapse = " in "))
}

# Each network as a matrix, which stays readable with many variables.
networks_plot <- function(rows, shown) {
  variables <- unique(c(rows$from, rows$to))
  rows$network <- in_given_order(rows$network)
  rows$text <- ifelse(rows$lower > 0 | rows$upper < 0 | is.na(rows$lower), sprintf("%.2f", rows$estimate), "")
  ggplot2::ggplot(rows, ggplot2::aes(.data$to, .data$from, fill = .data$estimate, label = .data$text)) +
    ggplot2::geom_tile(colour = "grey80") +
    ggplot2::geom_text(size = min(3, 14 / length(variables))) +
    ggplot2::scale_fill_gradient2(low = "#d55e00", high = "#56b4e9") +
    ggplot2::scale_x_discrete(limits = variables, labels = shown, guide = ggplot2::guide_axis(angle = 45)) +
    ggplot2::scale_y_discrete(limits = rev(variables), labels = shown) +
    ggplot2::coord_fixed() +
    panels("network", shown) +
    ggplot2::labs(caption = "An edge whose interval holds zero has no number.")
}

checks_plot <- function(rows, shown) {
  rows <- rows[rows$id == "", ]
  rows[c("item", "statistic")] <- lapply(rows[c("item", "statistic")], in_given_order)
  rows$place <- ifelse(rows$observed < rows$lower | rows$observed > rows$upper, "outside", "inside")
  ggplot2::ggplot(rows, ggplot2::aes(.data$observed, .data$item)) +
    ggplot2::geom_point(ggplot2::aes(x = .data$expected), shape = 124, na.rm = TRUE) +
    ggplot2::geom_linerange(ggplot2::aes(xmin = .data$lower, xmax = .data$upper), colour = "#0072b2", alpha = 0.4,
                            linewidth = 3, na.rm = TRUE) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$place, shape = .data$place), na.rm = TRUE) +
    ggplot2::scale_colour_manual(values = c(inside = "black", outside = "#d55e00")) +
    ggplot2::scale_x_continuous("observed, and 95% of the simulated values", n.breaks = 4) +
    ggplot2::scale_y_discrete(NULL, limits = rev, labels = shown) +
    panels("statistic", shown, scales = "free_x") +
    ggplot2::labs(colour = NULL, shape = NULL)
}

parameters_plot <- function(x, type, parameters, shown) {
  rows <- switch(type, estimates = x$estimates, persons = table_of(x, "persons"), trace = {
    draws <- table_of(x, "draws")
    data.frame(chain = factor(draws$.chain), iteration = draws$.iteration,
               value = unlist(draws[-(1:2)], use.names = FALSE),
               parameter = rep(names(draws)[-(1:2)], each = nrow(draws)))
  })
  if (!all(parameters %in% rows$parameter)) stop("there is no ", setdiff(parameters, rows$parameter)[1], call. = FALSE)
  if (!is.null(parameters)) rows <- rows[rows$parameter %in% parameters, ]
  rows$parameter <- in_given_order(rows$parameter)
  rows$rank <- if (type == "persons") ave(rows$estimate, rows$parameter, FUN = function(own) order(order(own)))
  switch(type,
    estimates = estimates_plot(rows, x$model[["equations"]], shown),
    persons = intervals_plot(rows, "rank") + panels("parameter", shown, scales = "free_x") +
      ggplot2::ylab("persons, in order"),
    trace = ggplot2::ggplot(rows, ggplot2::aes(.data$iteration, .data$value, colour = .data$chain)) +
      ggplot2::geom_line(alpha = 0.7) + panels("parameter", shown, scales = "free_y")
  )
}

plot.ildsim_fit <- function(x, type = c("estimates", "trace", "persons", "curves", "networks", "checks"),
                            parameters = NULL, ..., labels = NULL) {
  if (identical(type, "c")) type <- "curves" # which match.arg would not tell from "checks"
  type <- match.arg(type)
  shown <- labeller_of(labels)
  if (type %in% c("curves", "networks", "checks") && is.null(x[[type]])) {
    stop("make the fit with tables = \"", type, "\"", call. = FALSE)
  }
  switch(type,
    curves = curves_plot(x[[type]], x$time_unit, shown),
    networks = networks_plot(x[[type]], shown),
    checks = checks_plot(x[[type]], shown),
    parameters_plot(x, type, parameters, shown)
  ) + ggplot2::theme_minimal() + ggplot2::theme(panel.spacing.x = ggplot2::unit(1, "lines")) +
    # Long names leave the panels narrow, so a title may reach over them.
    if (type == "estimates") ggplot2::theme(strip.clip = "off", strip.text = ggplot2::element_text(hjust = 1))
}

# A numeric axis keeps its own breaks, unless its levels have labels.
levels_axis <- function(values, text_of) {
  if (!is.numeric(values)) return(ggplot2::scale_x_discrete(labels = text_of))
  if (any(text_of(values) != as.character(values))) {
    ggplot2::scale_x_continuous(breaks = unique(values), labels = text_of)
  }
}

plot.ildsim_results <- function(x, measure = "bias", target = NULL, against = NULL, ..., labels = NULL,
                                target_power = 0.8) {
  if (!is.numeric(target_power) || !isTRUE(target_power > 0 & target_power < 1)) {
    stop("`target_power` is a number between 0 and 1", call. = FALSE)
  }
  shown <- labeller_of(labels)
  rows <- ild_summarize(x, measure = measure, target = target, ...)
  keys <- names(rows)[seq_len(match("method", names(rows)))]
  if (is.null(against)) against <- keys[max(1, length(keys) - 1)]
  if (!against %in% keys) stop("`against` is one of ", toString(keys), call. = FALSE)
  others <- setdiff(keys, against)
  joined <- function(columns) if (length(others) > 0) do.call(paste, c(unname(columns), sep = ", ")) else ""
  rows$.line <- in_given_order(joined(rows[others]))
  legend <- joined(Map(shown, rows[others], others))[!duplicated(rows$.line)]
  rows$target <- in_given_order(rows$target)
  if (!is.numeric(rows[[against]])) rows[[against]] <- in_given_order(rows[[against]])
  apart <- if (is.numeric(rows[[against]])) "identity" else ggplot2::position_dodge(0.3)
  aim <- unname(c(bias = 0, relative_bias = 0, coverage = 0.95, power = target_power)[measure])
  ggplot2::ggplot(rows, ggplot2::aes(.data[[against]], .data$value, colour = .data$.line, group = .data$.line)) +
    ggplot2::geom_hline(yintercept = aim, colour = "grey40", linetype = "dashed", na.rm = TRUE) +
    ggplot2::geom_linerange(ggplot2::aes(ymin = .data$value - 1.96 * .data$mcse,
                                         ymax = .data$value + 1.96 * .data$mcse), position = apart, na.rm = TRUE) +
    (if (length(unique(rows[[against]])) > 1) ggplot2::geom_line(position = apart)) +
    ggplot2::geom_point(position = apart) +
    levels_axis(rows[[against]], function(levels) shown(levels, against)) +
    (if (any(legend != levels(rows$.line))) ggplot2::scale_colour_discrete(labels = legend)) +
    panels("target", shown, scales = if (measure %in% c("coverage", "power")) "fixed" else "free_y") +
    ggplot2::labs(x = shown(against), y = shown(measure), colour = toString(shown(others))) +
    ggplot2::theme_minimal()
}
