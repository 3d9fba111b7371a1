"""Two-variable cells for large sweeps. Their default times are shortened to those of AF."""

from pydantic import Field

from atrimap import Cell


class MitchellSchaeffer(Cell):
    """Mitchell and Schaeffer's two-current cell."""

    name = "mitchell-schaeffer"
    initial = (0.0, 1.0)
    dt_ms, max_dt_ms = 0.1, 0.15
    diffusion_mm2_ms = 0.15
    remodelled = "tau_close_ms=25"

    tau_in_ms: float = Field(0.3, ge=0.1, le=5, description="time constant of the inward current")
    tau_out_ms: float = Field(6.0, ge=1, le=50, description="time constant of the outward current")
    tau_open_ms: float = Field(60.0, ge=1, le=1000, description="time constant of recovery")
    tau_close_ms: float = Field(40.0, ge=1, le=1000, description="time constant of inactivation")
    u_gate: float = Field(0.13, gt=0, lt=1, description="voltage above which the gate closes")

    def rates(self, u: float, h: float) -> tuple[float, float]:
        du = h * u * u * (1 - u) / self.tau_in_ms - u / self.tau_out_ms
        dh = (1 - h) / self.tau_open_ms if u < self.u_gate else -h / self.tau_close_ms
        return du, dh


class AlievPanfilov(Cell):
    """Aliev and Panfilov's two-variable cell."""

    name = "aliev-panfilov"
    initial = (0.0, 0.0)
    dt_ms, max_dt_ms = 0.1, 0.15
    diffusion_mm2_ms = 0.2
    remodelled = "epsilon=0.03"

    k: float = Field(8.0, gt=0, le=15, description="strength of the fast current")
    a: float = Field(0.1, gt=0, lt=0.5, description="threshold of excitation")
    epsilon: float = Field(0.01, ge=0, le=1, description="least rate of the recovery variable")
    mu1: float = Field(0.2, ge=0, le=1, description="how much recovery speeds itself up")
    mu2: float = Field(0.3, ge=0.05, le=2, description="how much voltage slows that down")
    unit_ms: float = Field(3.5, ge=1, le=50, description="the model's unit of time")

    def rates(self, u: float, w: float) -> tuple[float, float]:
        du = self.k * u * (u - self.a) * (1 - u) - u * w
        speed = self.epsilon + self.mu1 * w / (u + self.mu2)
        dw = speed * (-w - self.k * u * (u - self.a - 1))
        return du / self.unit_ms, dw / self.unit_ms
