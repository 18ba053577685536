using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>One turn's figure, and the shares of the turn for which the server ran and compiled.</summary>
internal readonly record struct Round(double Figure, double Busy = 0, double Jit = 0, int Launch = 0);

/// <summary>One kind of traffic to one server. Between its turns it asks nothing of the server.</summary>
internal abstract class Load(ServerProcess server) : IDisposable
{
    public ServerProcess Server => server;

    /// <summary>What the server sends, to compare with the others.</summary>
    public abstract Content Sample();

    public abstract Round Run(TimeSpan length);

    public virtual void Dispose()
    {
    }

    /// <summary>Work per second of the server's CPU. The work is given a clock, and says how much it did.</summary>
    protected Round Meter(Func<Stopwatch, long> work)
    {
        var (before, clock) = (server.CpuSeconds, Stopwatch.StartNew());
        var done = work(clock);
        var used = server.CpuSeconds - before;
        return new(done / used, used / clock.Elapsed.TotalSeconds);
    }
}
