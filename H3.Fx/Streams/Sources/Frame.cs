namespace H3.Fx;

/// <summary>One server-sent event, with its data still a value.</summary>
internal readonly record struct Frame<T>(T Data, string? Name = null, string? Id = null, TimeSpan? Retry = null)
{
    /// <summary>An event of our own, already framed, which has no data for a map to see.</summary>
    public byte[]? Notice { get; init; }

    /// <summary>The id of the log's item that it is, or that a map had taken last when it made this.</summary>
    public string? Position { get; init; }

    public Frame<TOther> With<TOther>(TOther data) =>
        new(data, Name, Id, Retry) { Notice = Notice, Position = Position };
}

/// <summary>
/// Applies a function to an enumerator's item when Current is read. Unlike an iterator, it disposes the enumerator
/// even if it is never read.
/// </summary>
internal sealed class Projection<TItem, T>(IAsyncEnumerator<TItem> items, Func<TItem, T> project) : IAsyncEnumerator<T>
{
    public T Current => project(items.Current);

    public ValueTask<bool> MoveNextAsync() => items.MoveNextAsync();

    public ValueTask DisposeAsync() => items.DisposeAsync();
}
