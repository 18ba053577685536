using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>One round's result, and the fractions of the round that the server spent running and compiling.</summary>
internal readonly record struct Round(double Value, double Busy = 0, double Jit = 0, int Launch = 0);

/// <summary>One kind of traffic to one server. It sends nothing between rounds.</summary>
internal abstract class Load(ServerProcess server) : IDisposable
{
    public ServerProcess Server => server;

    /// <summary>What the server sends, to compare with the others.</summary>
    public abstract ResponseContent Sample();

    public abstract Round Run(TimeSpan length);

    public virtual void Dispose()
    {
    }

    /// <summary>Work per second of the server's CPU. The work is given a clock, and says how much it did.</summary>
    protected Round Measure(Func<Stopwatch, long> work)
    {
        var (before, clock) = (server.CpuSeconds, Stopwatch.StartNew());
        var done = work(clock);
        var used = server.CpuSeconds - before;
        return new(done / used, used / clock.Elapsed.TotalSeconds);
    }
}
