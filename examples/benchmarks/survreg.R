# Times survreg on the data sets of a CSV file, which its column `set` tells apart.
# Usage: Rscript survreg.R FILE FORMULA LOOPS ROUNDS DISTRIBUTION
# Prints the median seconds per fit, then each data set's coefficients and log shape.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], colClasses = "numeric")
sets <- split(data, data$set)
formula <- as.formula(arguments[2])
loops <- as.integer(arguments[3])
seconds <- numeric(as.integer(arguments[4]))
for (round in seq_along(seconds)) {
  started <- Sys.time()
  for (loop in seq_len(loops)) {
    fits <- lapply(sets, function(rows) {
      fit <- survreg(formula, rows, dist = arguments[5])
      c(coef(fit), -log(fit$scale))
    })
  }
  seconds[round] <- as.numeric(Sys.time() - started, units = "secs") / (loops * length(sets))
}
cat(median(seconds), "\n")
for (fit in fits) cat(sprintf("%.12g", fit), "\n")
