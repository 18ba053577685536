using System.Collections.Concurrent;

namespace H3.Fx.Tests.Support;

/// <summary>What a deploy looks like to event streams: they are cut, and cannot connect again until it ends.</summary>
internal sealed class Interruption
{
    private readonly ConcurrentQueue<Event> _streams = new();
    private readonly ConcurrentDictionary<string, Once> _refusals = new();
    private volatile Once? _end;

    public Middleware Middleware => next => async e =>
    {
        if (e.Headers["Accept"] != "text/event-stream")
        {
            return await next(e);
        }

        if (_refusals.GetValueOrDefault(e.Path) is { HasHappened: false } refusal)
        {
            refusal.Set();
            return Result.Html($"<h1>Bad Gateway</h1>").WithStatus(502);
        }

        await (_end?.Task ?? Task.CompletedTask);
        _streams.Enqueue(e);
        return await next(e);
    };

    /// <param name="refuseOnce">The paths whose next reconnect is answered with 502.</param>
    public void Begin(params string[] refuseOnce)
    {
        _end = new();
        Array.ForEach(refuseOnce, path => _refusals[path] = new());
        while (_streams.TryDequeue(out var stream))
        {
            new Event(stream.Exchange).Read(static http =>
            {
                http.Abort();
                return http;
            });
        }
    }

    public Task RefusedAsync() => Task.WhenAll(_refusals.Values.Select(refusal => refusal.Task));

    public void End() => _end.Set();
}
