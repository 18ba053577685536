using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Interpreter;

public class IdleTests
{
    [Fact]
    public async Task A_stream_that_has_gone_silent_stops_waking_the_process()
    {
        var time = new CountingTime();
        var host = new EventBuilder().Host() with { IsSimulated = true, Time = time };
        var e = new Event(new Exchange(new DefaultHttpContext(), host));
        await using var body = Result.JsonLines(Sources.Of(1).ThenWait()).Render(e).GetAsyncEnumerator();
        Assert.True(await body.MoveNextAsync());

        for (var tick = 0; tick < 1000; tick++)
        {
            time.Advance(FlushTimer.Interval);
        }

        Assert.InRange(time.WakeUps, 1, 3);
    }

    private sealed class CountingTime : FakeTimeProvider
    {
        public int WakeUps { get; private set; }

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) =>
            base.CreateTimer(_ =>
            {
                WakeUps++;
                callback(state);
            }, state, dueTime, period);
    }
}
