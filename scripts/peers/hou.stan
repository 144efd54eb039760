// studies/hou/recovery.json with the positions integrated out, by a filter in scalars on their distance from the
// home base. The traits are the home bases, log gamma, atanh gamma_rho, log beta and atanh beta_rho.
data { int N; int T; array[N] matrix[T, 2] y; array[N] vector[T] gap; array[N] matrix[T, 2] terms; }
parameters {
  vector[8] alpha; vector<lower=0>[8] tau; real<lower=-1, upper=1> cor_mu; matrix[2, 2] delta;
  vector<lower=0>[2] sd_e; array[N] vector[8] z;
}
model {
  vector[2] h = square(sd_e);
  for (i in 1:N) {
    vector[8] x = alpha + tau .* z[i];
    real mu2 = alpha[2] + tau[2] * (cor_mu * z[i, 1] + sqrt(1 - square(cor_mu)) * z[i, 2]);
    real g11 = exp(x[3]); real g22 = exp(x[4]); real g12 = tanh(x[5]) * sqrt(g11 * g22);
    real b11 = exp(x[6]); real b22 = exp(x[7]); real b12 = tanh(x[8]) * sqrt(b11 * b22);
    real m = (b11 + b22) / 2; real d = (b11 - b22) / 2; real r = hypot(d, b12); real det = b11 * b22 - square(b12);
    real w2 = square(d * g12 - b12 * (g11 - g22) / 2) / (det * (g11 * g22 - square(g12)));
    real kept = m * r / sqrt((1 + (w2 / 0.999^2)^4)^0.25 * det + square(r));
    vector[T] slow = exp((kept - m) * gap[i]); vector[T] fast = exp((-kept - m) * gap[i]);
    vector[T] part = (0.5 - d / (2 * r)) * (slow - fast); vector[T] a12 = -b12 / (2 * r) * (slow - fast);
    vector[T] a11 = fast + part; vector[T] a22 = slow - part;
    matrix[T, 2] home = terms[i] * delta;
    vector[2 * T] e; vector[2 * T] F;
    // The position less the person's intercept, and its covariance less gamma.
    real s1 = home[1, 1]; real s2 = home[1, 2]; real q11 = 0; real q12 = 0; real q22 = 0;
    for (t in 1:T) {
      real u1 = s1 - home[t, 1]; real u2 = s2 - home[t, 2];
      real k1 = a11[t] * q11 + a12[t] * q12; real k2 = a11[t] * q12 + a12[t] * q22;
      real p11 = k1 * a11[t] + k2 * a12[t] + g11; real p12 = k1 * a12[t] + k2 * a22[t] + g12;
      real p22 = (a12[t] * q11 + 2 * a22[t] * q12) * a12[t] + square(a22[t]) * q22 + g22;
      s1 = home[t, 1] + a11[t] * u1 + a12[t] * u2; s2 = home[t, 2] + a12[t] * u1 + a22[t] * u2;
      e[t] = y[i, t, 1] - x[1] - s1; F[t] = p11 + h[1]; k1 = p11 / F[t]; k2 = p12 / F[t];
      s1 += k1 * e[t]; s2 += k2 * e[t]; p22 -= k2 * p12; p11 = k1 * h[1]; p12 = k2 * h[1];
      e[T + t] = y[i, t, 2] - mu2 - s2; F[T + t] = p22 + h[2]; k1 = p12 / F[T + t]; k2 = p22 / F[T + t];
      s1 += k1 * e[T + t]; s2 += k2 * e[T + t];
      q11 = p11 - k1 * p12 - g11; q12 = k1 * h[2] - g12; q22 = k2 * h[2] - g22;
    }
    z[i] ~ std_normal();
    target += -log1p(square(w2 / 4));
    e ~ normal(0, sqrt(F));
  }
  alpha ~ normal(0, 10); tau ~ student_t(3, 0, 1); to_vector(delta) ~ normal(0, 20); sd_e ~ student_t(3, 0, 5);
}
