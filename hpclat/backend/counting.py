"""Counting the floating-point operations in a kernel's code."""

from collections.abc import Sequence

from llvmlite import binding

from halo.emit import LOOP
from halo.jit import symbol
from hpclat.backend.values import DOUBLING

_COSTS = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 1}


def flops(code: Sequence[str], modes: int) -> int:
    """The operations for one site, once repeated and unused ones are gone, if no exponent needs halving."""
    module = binding.parse_assembly(code[-1])
    for text in code[:-1]:
        routine = binding.parse_assembly(text)
        routine.get_function("main").name = symbol(str, (text,))
        module.link_in(routine)
    binding.initialize_native_target()
    machine = binding.Target.from_default_triple().create_target_machine()
    builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=0))
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_new_gvn_pass()
    passes.add_aggressive_dce_pass()
    passes.run(module, builder)

    def of_instruction(instruction: binding.ValueRef) -> int:
        if instruction.opcode != "call":
            return _COSTS.get(instruction.opcode, 0)
        callee = list(instruction.operands)[-1].name
        return 2 * ("fmuladd" in callee) if callee.startswith("llvm.") else of_function(callee)

    def of_function(name: str) -> int:
        if name not in counted:
            blocks = [b for b in module.get_function(name).blocks if not b.name.startswith(DOUBLING)]
            counted[name] = sum(
                sum(map(of_instruction, block.instructions)) * (modes if block.name.startswith(LOOP) else 1)
                for block in blocks
            )
        return counted[name]

    counted: dict[str, int] = {}
    return of_function("site")
