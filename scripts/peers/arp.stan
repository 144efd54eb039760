// studies/dsem/arp.json. The filter uses the companion form, and only the upper triangle of the covariance.
data { int N; int T; int U; array[N] matrix[T, U] y; int L; }
parameters {
  real a_nu; vector[L] a_phi; real a_sigma; real a_psi;
  real<lower=0> tau_nu; vector<lower=0>[L] tau_phi; real<lower=0> tau_sigma; real<lower=0> tau_psi;
  array[N] vector[L + 3] z;
}
model {
  a_nu ~ normal(0, 5); a_phi ~ std_normal(); [a_sigma, a_psi] ~ std_normal();
  tau_nu ~ cauchy(0, 2); tau_phi ~ cauchy(0, 1); [tau_sigma, tau_psi] ~ cauchy(0, 1);
  for (i in 1:N) {
    real nu = a_nu + tau_nu * z[i, L + 1];
    vector[L] phi = a_phi + tau_phi .* z[i, 1:L];
    real r = exp(2 * (a_sigma + tau_sigma * z[i, L + 2]));
    real q = exp(2 * (a_psi + tau_psi * z[i, L + 3]));
    vector[L] a = rep_vector(0, L); vector[L] h; matrix[L, L] P = diag_matrix(rep_vector(1, L));
    vector[T] e; vector[T] F;
    real zero = 0; real one = 1;
    for (t in 1:T) {
      real first = zero; real spread = one;
      e[t] = y[i, t, 1] - nu - a[1]; F[t] = P[1, 1] + r;
      for (back in 1:L) {
        int j = L + 1 - back;
        real gain = P[1, j] / F[t];
        a[j] += gain * e[t];
        for (k in 2:j) P[k, j] -= gain * P[1, k];
        P[1, j] = gain * r;
      }
      if (t < L) {  // the first L values are independent
        for (j in 1:L) h[j] = zero;
      } else {
        first = phi[1] * a[1]; spread = q;
        for (j in 2:L) first += phi[j] * a[j];
        for (j in 1:L) {
          h[j] = phi[1] * P[1, j];
          for (k in 2:L) h[j] += phi[k] * P[min(j, k), max(j, k)];
          spread += h[j] * phi[j];
        }
      }
      for (back in 2:L) {
        int j = L + 2 - back;
        a[j] = a[j - 1]; P[1, j] = h[j - 1];
        for (k in 2:j) P[k, j] = P[k - 1, j - 1];
      }
      a[1] = first; P[1, 1] = spread;
    }
    z[i] ~ std_normal();
    target += normal_lpdf(e | 0, sqrt(F));
  }
}
