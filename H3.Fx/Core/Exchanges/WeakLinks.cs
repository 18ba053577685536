namespace H3.Fx;

/// <summary>
/// Passes cancellation on to sub-requests without keeping them. One has no end of its own, since its result may be read
/// at any time, and a stream may make any number. Whatever can still tell that it is cancelled holds its token.
/// </summary>
internal sealed class WeakLinks(RequestCancellation root)
{
    private const int MinSweep = 64;

    private readonly List<(WeakReference<CancellationTokenSource> Source, CancellationTokenRegistration Link)>
        _all = [];
    private int _sweepAt = MinSweep;

    /// <summary>Call it under the request's lock.</summary>
    public CancellationTokenRegistration Add(CancellationTokenSource source, CancellationToken cause)
    {
        if (_all.Count >= _sweepAt)
        {
            _all.RemoveAll(static entry => IsCollected(entry.Source, entry.Link));
            _sweepAt = Math.Max(MinSweep, 2 * _all.Count);
        }

        var weak = new WeakReference<CancellationTokenSource>(source);
        _all.Add((weak, cause.UnsafeRegister(Cancel, weak)));
        return _all[^1].Link;
    }

    private static bool IsCollected(WeakReference<CancellationTokenSource> source, CancellationTokenRegistration link)
    {
        var isCollected = !source.TryGetTarget(out _);
        _ = isCollected && link.Unregister();
        return isCollected;
    }

    private void Cancel(object? weak)
    {
        if (((WeakReference<CancellationTokenSource>)weak!).TryGetTarget(out var source))
        {
            root.Cancel(source);
        }
    }
}
