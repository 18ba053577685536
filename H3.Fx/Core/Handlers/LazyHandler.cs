namespace H3.Fx;

/// <summary>Builds a handler once, however many requests arrive meanwhile. A failed build is not remembered.</summary>
internal sealed class LazyHandler(Func<Task<Handler>> build) : IComponent
{
    private readonly Lock _gate = new();
    private volatile Task<Handler>? _building;

    public Handler? Built => _building is { IsCompletedSuccessfully: true } built ? built.Result : null;

    public async ValueTask<Result> HandleAsync(Event e) => await (Built ?? await BuildAsync().WaitAsync(e.Aborted))(e);

    private Task<Handler> BuildAsync()
    {
        lock (_gate)
        {
            return _building is { IsFaulted: false, IsCanceled: false } current ? current : _building = build();
        }
    }
}
