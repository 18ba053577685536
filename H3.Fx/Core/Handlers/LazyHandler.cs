namespace H3.Fx;

/// <summary>Builds a handler once, however many requests arrive meanwhile. A failed build is not remembered.</summary>
internal sealed class LazyHandler(Func<Task<Handler>> build)
{
    private readonly Lock _gate = new();
    private volatile Task<Handler>? _building;

    public async ValueTask<Result> HandleAsync(Event e)
    {
        var handler = _building is { IsCompletedSuccessfully: true } built
            ? built.Result
            : await BuildAsync().WaitAsync(e.Aborted);
        return await handler(e);
    }

    private Task<Handler> BuildAsync()
    {
        lock (_gate)
        {
            return _building is { IsFaulted: false, IsCanceled: false } current ? current : _building = build();
        }
    }
}
