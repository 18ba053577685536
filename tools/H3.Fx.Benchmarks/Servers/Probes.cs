using System.Runtime;

namespace H3.Fx.Benchmarks;

/// <summary>What the harness asks a .NET server about itself.</summary>
internal static class Probes
{
    public static string HeapBytes() => $"{GC.GetTotalMemory(forceFullCollection: true)}";

    public static string JitTicks() => $"{JitInfo.GetCompilationTime().Ticks}";
}
