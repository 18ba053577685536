using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// The state that a topic's messages change. A map of the messages applies to it too if it is one, or a list of them.
/// Otherwise a filter would hide each message, and the snapshot would show them all.
/// </summary>
/// <param name="Whole">It, as an event. Null once the items of its list have been mapped.</param>
/// <param name="Items">Its items, if it is a list of the topic's.</param>
internal sealed record Snapshot(ItemSource? Whole, ItemSource? Items)
{
    public const string Event = "snapshot";

    /// <summary>As much as H3.Fx.Client takes by default.</summary>
    private const int MaxBytes = 8 << 20;

    // A map of a topic need never end, as one with MergeWith does not.
    private static readonly TimeSpan MaxSilence = TimeSpan.FromSeconds(15);

    private bool IsMapped { get; init; }

    public static Snapshot Of<T, TSnapshot>(Func<CancellationToken, Task<TSnapshot>> snapshot)
    {
        ArgumentNullException.ThrowIfNull(snapshot);
        var whole = LoadAsync(snapshot);
        return new(
            FramesOf(whole),
            typeof(IEnumerable<T>).IsAssignableFrom(typeof(TSnapshot))
                ? FramesOf(whole.SelectMany(list => (IEnumerable<T>?)list ?? []))
                : null);
    }

    public Snapshot? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
        Items?.Map(map) is { } items ? new(null, items) { IsMapped = true }
        : Whole?.Map(map) is { } whole ? new(whole, null) { IsMapped = true }
        : null;

    /// <summary>Loads it. A map may make no event of it, or several.</summary>
    public async Task<List<PartEvent>> ReadAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var time = exchange.Host.Time;
        using var limit = new CancellationTokenSource(IsMapped ? MaxSilence : Timeout.InfiniteTimeSpan, time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, limit.Token);
        try
        {
            var output = new ArrayOutput();
            await using var items = await (Whole ?? Items!.AsJsonArray(exchange)).OpenAsync(exchange, stop.Token);
            output.Write(Whole is null ? "data: "u8 : []);
            while (output.ItemLength <= MaxBytes && await items.MoveNextAsync())
            {
                items.WriteCurrent(output);
            }

            items.WriteEnd(output);
            output.Write(Whole is null ? "\n\n"u8 : []);
            stop.Token.ThrowIfCancellationRequested();
            return output.ItemLength <= MaxBytes
                ? PartEvent.ParseAll(output.Bytes)
                : throw new InvalidOperationException($"A snapshot has more than {MaxBytes} bytes.");
        }
        catch (Exception exception) when (exception.IsCancellation() && limit.IsCancellationRequested)
        {
            throw new TimeoutException(
                $"A snapshot was not loaded and mapped within {MaxSilence}. Its map must end when its items do.");
        }
    }

    private static FrameSource<T> FramesOf<T>(IAsyncEnumerable<T> items) => new(
        (_, _, token) => new(items.Select(item => new Frame<T>(item)).GetAsyncEnumerator(token)),
        exchange => new(exchange.Host.Json));

    private static async IAsyncEnumerable<T> LoadAsync<T>(
        Func<CancellationToken, Task<T>> load, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        yield return await load(cancellationToken);
    }
}
