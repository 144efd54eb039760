# Rscript lme4_var.R DATA.csv ID DAY BEEP ITEM... [--no-derivatives]
#
# Prints the CPU seconds of the two-step VAR(1): for each standardised item, a mixed model on the person-centred answers
# of the beep before, with uncorrelated random effects. An answer after a night or a missed beep is not used as an
# outcome. Only the mixed models are timed. The option spares lme4 its check of convergence.
suppressMessages(library(lme4))
words <- commandArgs(TRUE)
control <- lmerControl(calc.derivs = !"--no-derivatives" %in% words)
words <- words[words != "--no-derivatives"]
rows <- read.csv(words[1])
items <- words[-(1:4)]
person <- rows[[words[2]]]
slot <- function(back) paste(person, rows[[words[3]]], rows[[words[4]]] - back)
answers <- scale(rows[items])
centred <- apply(answers, 2, function(item) item - ave(item, person, FUN = function(own) mean(own, na.rm = TRUE)))
lagged <- centred[match(slot(1), slot(0)), , drop = FALSE]
colnames(lagged) <- paste0("before_", items)
frame <- data.frame(person, answers, lagged)

terms <- c(colnames(lagged), sprintf("(%s || person)", paste(colnames(lagged), collapse = " + ")))
seconds <- system.time(for (item in items) lmer(reformulate(terms, item), frame, REML = FALSE, control = control))
cat(seconds[["user.self"]] + seconds[["sys.self"]], "\n")
