namespace H3.Fx;

/// <summary>One server-sent event, with its data still a value.</summary>
internal readonly record struct Frame<T>(T Data, string? Name = null, string? Id = null, TimeSpan? Retry = null)
{
    /// <summary>An event of our own, already framed, which has no data for a map to see.</summary>
    public byte[]? Notice { get; init; }

    /// <summary>
    /// Whether its id is a position in a log, which a client may be told although a map drops the event.
    /// </summary>
    public bool IsResumable { get; init; }

    public Frame<TOther> With<TOther>(TOther data) =>
        new(data, Name, Id, Retry) { Notice = Notice, IsResumable = IsResumable };
}

/// <summary>An open sequence, seen as events. Unlike an iterator, it disposes its items even if never read.</summary>
internal sealed class Frames<TItem, T>(IAsyncEnumerator<TItem> items, Func<TItem, Frame<T>> frame)
    : IAsyncEnumerator<Frame<T>>
{
    public Frame<T> Current => frame(items.Current);

    public ValueTask<bool> MoveNextAsync() => items.MoveNextAsync();

    public ValueTask DisposeAsync() => items.DisposeAsync();
}
