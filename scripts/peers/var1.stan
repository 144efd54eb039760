// studies/dsem/var1.json, with each factor's items collapsed onto it and a filter in scalars.
data { int N; int T; int U; array[N] matrix[T, U] y; }
transformed data { int K = U %/% 3; vector[U] wide; for (u in 1:U) wide[u] = u % 3 == 1 ? 5 : 1; }
parameters {
  vector[U] a_nu; vector[9] a_phi; real a_sigma; real a_psi;
  vector<lower=0>[U] tau_nu; vector<lower=0>[9] tau_phi; real<lower=0> tau_sigma; real<lower=0> tau_psi;
  vector<lower=0>[U - 3] lambda;
  array[N] vector[U + 11] z;
}
model {
  array[3] vector[K] loading; vector[3] norm2;
  for (f in 1:3) {
    loading[f, 1] = 1;
    for (k in 2:K) loading[f, k] = lambda[(f - 1) * (K - 1) + k - 1];
    norm2[f] = dot_self(loading[f]);
  }
  a_nu ~ normal(0, wide); a_phi ~ std_normal(); [a_sigma, a_psi, tau_sigma, tau_psi] ~ std_normal();
  tau_nu ~ cauchy(0, 2); tau_phi ~ cauchy(0, 1); lambda ~ normal(1, 2);
  for (i in 1:N) {
    vector[U] nu = a_nu + tau_nu .* z[i, 1:U];
    vector[9] b = tanh(a_phi + tau_phi .* z[i, (U + 1):(U + 9)]);
    real log_sigma = a_sigma + tau_sigma * z[i, U + 10];
    real s2 = exp(2 * log_sigma);
    real q = exp(2 * (a_psi + tau_psi * z[i, U + 11]));
    vector[3] r = s2 ./ norm2;
    real squares = sum(columns_dot_self(y[i])) - 2 * dot_product(rep_row_vector(1, T) * y[i], nu) + T * dot_self(nu);
    array[3] vector[T] score; vector[3 * T] e; vector[3 * T] F;
    real a1 = 0; real a2 = 0; real a3 = 0;
    real p11 = 1; real p22 = 1; real p33 = 1; real p12 = 0; real p13 = 0; real p23 = 0;
    for (f in 1:3) {
      score[f] = block(y[i], 1, (f - 1) * K + 1, T, K) * (loading[f] / norm2[f])
                 - dot_product(segment(nu, (f - 1) * K + 1, K), loading[f]) / norm2[f];
      squares -= norm2[f] * dot_self(score[f]);
    }
    for (t in 1:T) {
      int n = 3 * t - 2;
      real k1; real k2; real k3; array[9] real h;
      e[n] = score[1, t] - a1; F[n] = p11 + r[1]; k1 = p11 / F[n]; k2 = p12 / F[n]; k3 = p13 / F[n];
      a1 += k1 * e[n]; a2 += k2 * e[n]; a3 += k3 * e[n];
      p22 -= k2 * p12; p23 -= k2 * p13; p33 -= k3 * p13; p11 = k1 * r[1]; p12 = k2 * r[1]; p13 = k3 * r[1];
      n += 1;
      e[n] = score[2, t] - a2; F[n] = p22 + r[2]; k1 = p12 / F[n]; k2 = p22 / F[n]; k3 = p23 / F[n];
      a1 += k1 * e[n]; a2 += k2 * e[n]; a3 += k3 * e[n];
      p11 -= k1 * p12; p13 -= k1 * p23; p33 -= k3 * p23; p12 = k1 * r[2]; p22 = k2 * r[2]; p23 = k3 * r[2];
      n += 1;
      e[n] = score[3, t] - a3; F[n] = p33 + r[3]; k1 = p13 / F[n]; k2 = p23 / F[n]; k3 = p33 / F[n];
      a1 += k1 * e[n]; a2 += k2 * e[n]; a3 += k3 * e[n];
      p11 -= k1 * p13; p12 -= k1 * p23; p22 -= k2 * p23; p13 = k1 * r[3]; p23 = k2 * r[3]; p33 = k3 * r[3];

      k1 = b[1] * a1 + b[2] * a2 + b[3] * a3;
      k2 = b[4] * a1 + b[5] * a2 + b[6] * a3;
      a3 = b[7] * a1 + b[8] * a2 + b[9] * a3; a1 = k1; a2 = k2;
      for (f in 0:2) {
        int j = 3 * f + 1;
        h[j] = b[j] * p11 + b[j + 1] * p12 + b[j + 2] * p13;
        h[j + 1] = b[j] * p12 + b[j + 1] * p22 + b[j + 2] * p23;
        h[j + 2] = b[j] * p13 + b[j + 1] * p23 + b[j + 2] * p33;
      }
      p11 = h[1] * b[1] + h[2] * b[2] + h[3] * b[3] + q;
      p12 = h[1] * b[4] + h[2] * b[5] + h[3] * b[6];
      p13 = h[1] * b[7] + h[2] * b[8] + h[3] * b[9];
      p22 = h[4] * b[4] + h[5] * b[5] + h[6] * b[6] + q;
      p23 = h[4] * b[7] + h[5] * b[8] + h[6] * b[9];
      p33 = h[7] * b[7] + h[8] * b[8] + h[9] * b[9] + q;
    }
    z[i] ~ std_normal();
    target += normal_lpdf(e | 0, sqrt(F)) - T * ((U - 3) * log_sigma + 0.5 * sum(log(norm2))) - 0.5 * squares / s2;
  }
}
