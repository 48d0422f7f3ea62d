// Newton's method on TMB's tapes, with no return to R. It damps, keeps to bounds and stops as our own solver does.
#include <Eigen/SparseCholesky>

namespace on_tapes {

using Vector = Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;
const double LEAST_DAMPING = 1e-4, MOST_DAMPING = 1e12;
const int MOST_STEPS = 300;

Vector from_r(SEXP numbers) { return Eigen::Map<Vector>(REAL(numbers), LENGTH(numbers)); }

// `gradient` is asked for only at the point that `value` saw last.
#ifdef TMBAD_FRAMEWORK
using Tape = TMBad::ADFun<>;
Vector value(Tape* tape, const Vector& x) { return tape->forward(x); }
Vector gradient(Tape* tape) { return tape->reverse(Vector(Vector::Ones(1))); }
#else
using Tape = CppAD::ADFun<double>;
Vector value(Tape* tape, const Vector& x) { return tape->Forward(0, x); }
Vector gradient(Tape* tape) { return tape->Reverse(1, Vector(Vector::Ones(1))); }
#endif

// `curvature` has the pattern of the lower triangle that the tape `hessian` fills.
template <class Cholesky>
Vector minimise(Tape* objective, Tape* hessian, Sparse curvature, Vector x, Vector lower, Vector upper, double tolerance) {
  Cholesky cholesky;
  Vector slope, diagonal;
  double height = value(objective, x)[0], damping = 0;
  bool moved = true;
  for (int steps = 0; steps < MOST_STEPS && damping < MOST_DAMPING; steps++) {
    if (moved) {
      slope = gradient(objective);
      curvature.coeffs() = value(hessian, x).array();
      diagonal = curvature.diagonal();
      for (int i = 0; i < x.size(); i++) {
        bool held = slope[i] > 0 ? x[i] <= lower[i] : x[i] >= upper[i];
        if (held) slope[i] = 0, diagonal[i] = 1e30;
      }
    }
    curvature.diagonal() = diagonal + damping * diagonal.cwiseAbs();
    double honoured = 0;
    moved = false;
    if (cholesky.compute(curvature).info() == Eigen::Success) {
      Vector step = -cholesky.solve(slope), trial = (x + step).cwiseMax(lower).cwiseMin(upper);
      double fall = step.dot(damping * diagonal.cwiseAbs().cwiseProduct(step) - slope) / 2;
      if (fall < tolerance) break;
      double reached = value(objective, trial)[0];
      moved = reached <= height;
      if (moved) honoured = (height - reached) / fall, height = reached, x = trial;
    }
    if (!moved) damping = 10 * std::max(damping, LEAST_DAMPING);
    else if (honoured < 0.25) damping = std::max(4 * damping, LEAST_DAMPING);
    else if (honoured > 0.5) damping = damping > LEAST_DAMPING ? damping / 10 : 0;
  }
  return x;
}

extern "C" SEXP newton_on_tapes(SEXP objective, SEXP hessian, SEXP pattern, SEXP start, SEXP lower, SEXP upper,
                                SEXP tolerance, SEXP sparse) {
  auto slot = [&](const char* name) { return R_do_slot(pattern, Rf_install(name)); };
  auto tape = [](SEXP pointer) { return static_cast<Tape*>(R_ExternalPtrAddr(pointer)); };
  int size = LENGTH(start);
  Eigen::Map<Sparse> curvature(size, size, LENGTH(slot("x")), INTEGER(slot("p")), INTEGER(slot("i")), REAL(slot("x")));
  auto method = Rf_asLogical(sparse) ? minimise<Eigen::SimplicialLLT<Sparse, Eigen::Lower, Eigen::NaturalOrdering<int>>>
                                     : minimise<Eigen::LLT<Eigen::MatrixXd>>;
  Vector x = method(tape(objective), tape(hessian), curvature, from_r(start), from_r(lower), from_r(upper),
                    Rf_asReal(tolerance));
  return asSEXP(vector<double>(x.array()));
}

}  // namespace on_tapes
