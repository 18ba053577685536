using System.Threading.Channels;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Support;

/// <summary>A fake clock that a test can advance just when the server has begun to wait.</summary>
internal sealed class AnnouncingClock : FakeTimeProvider
{
    private readonly Channel<TimeSpan> _waits = Channel.CreateUnbounded<TimeSpan>();

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new Announced(base.CreateTimer(callback, state, dueTime, period), _waits);
        _waits.Writer.TryWrite(dueTime);
        return timer;
    }

    public async Task AdvanceOnceAwaitedAsync(TimeSpan duration)
    {
        await _waits.Reader.ReadAllAsync().FirstAsync(wait => wait == duration).Soon();
        Advance(duration);
    }

    private sealed class Announced(ITimer timer, ChannelWriter<TimeSpan> waits) : ITimer
    {
        public bool Change(TimeSpan dueTime, TimeSpan period) => timer.Change(dueTime, period) && waits.TryWrite(dueTime);

        public void Dispose() => timer.Dispose();

        public ValueTask DisposeAsync() => timer.DisposeAsync();
    }
}
