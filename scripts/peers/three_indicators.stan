// studies/dsem/three_indicators.json, with the three items collapsed onto their factor before the filter.
data { int N; int T; int U; array[N] matrix[T, U] y; }
parameters {
  vector[3] a_nu; real a_phi; real a_sigma; real a_psi;
  real<lower=0> tau_nu; real<lower=0> tau_phi; real<lower=0> tau_sigma; real<lower=0> tau_psi;
  real<lower=0> lambda2; real<lower=0> lambda3;
  array[N] vector[6] z;
}
model {
  vector[3] lambda = [1, lambda2, lambda3]';
  real norm2 = dot_self(lambda);
  a_nu ~ normal(0, [5, 1, 1]'); [a_phi, a_sigma, a_psi, tau_sigma, tau_psi] ~ std_normal();
  tau_nu ~ cauchy(0, 2); tau_phi ~ cauchy(0, 1); [lambda2, lambda3] ~ normal(1, 2);
  for (i in 1:N) {
    vector[3] nu = a_nu + tau_nu * z[i, 1:3];
    real phi = tanh(a_phi + tau_phi * z[i, 4]);
    real phi2 = square(phi);
    real log_sigma = a_sigma + tau_sigma * z[i, 5];
    real r = exp(2 * log_sigma) / norm2;
    real q = exp(2 * (a_psi + tau_psi * z[i, 6]));
    vector[T] score = y[i] * (lambda / norm2) - dot_product(nu, lambda) / norm2;
    real squares = sum(columns_dot_self(y[i])) - 2 * dot_product(rep_row_vector(1, T) * y[i], nu) + T * dot_self(nu);
    real a = 0; real P = 1; vector[T] m; vector[T] F;
    for (t in 1:T) {
      real K;
      m[t] = a; F[t] = P + r; K = P / F[t];
      a = phi * (a + K * (score[t] - a));
      P = phi2 * K * r + q;
    }
    z[i] ~ std_normal();
    target += normal_lpdf(score | m, sqrt(F)) - T * (2 * log_sigma + 0.5 * log(norm2))
              - 0.5 * (squares / norm2 - dot_self(score)) / r;
  }
}
