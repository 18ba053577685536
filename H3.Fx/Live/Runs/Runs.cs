using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Finite streams that outlive the requests that begin them, such as a model's answers, each under an id.
/// </summary>
/// <param name="options">Their bounds, and their store if nodes share them.</param>
/// <param name="contract">A source-generated JSON contract, as Native AOT needs.</param>
public sealed class Runs<T>(RunOptions? options = null, JsonTypeInfo<T>? contract = null)
{
    private const int MaxIdLength = 256;

    private readonly RunNode _node = new(options ?? new());
    private readonly TopicCodec<T> _codec = new(options?.Json, contract);

    /// <summary>The run with an id, whether or not it has begun. Whoever knows the id can read and stop it.</summary>
    /// <exception cref="HttpException">The id is empty or longer than 256 characters (400).</exception>
    public Run<T> this[string id] => id.Length is > 0 and <= MaxIdLength
        ? new(_node, _node.LogOf(id), _codec)
        : throw new HttpException(400, $"A run's id must have 1 to {MaxIdLength} characters.");
}

/// <summary>
/// One run. As an event stream it resumes from Last-Event-ID and ends in a <c>run-end</c> event. As a sequence it
/// gives every item from the first, and throws a <see cref="RunEndedException"/> unless it completes.
/// </summary>
public sealed class Run<T> : IAsyncEnumerable<T>, IStoredSequence<T>
{
    private readonly RunNode _node;
    private readonly RunLog _log;
    private readonly TopicCodec<T> _codec;

    internal Run(RunNode node, RunLog log, TopicCodec<T> codec) => (_node, _log, _codec) = (node, log, codec);

    /// <summary>Its id.</summary>
    public string Id => _log.Id;

    IAsyncEnumerable<T> IStoredSequence<T>.AsStored => ValuesAsync(isChecked: false);

    /// <summary>Begins the run on this node. Gives false if it had begun already, here or elsewhere.</summary>
    /// <param name="e">The request, whose context the run keeps.</param>
    /// <param name="produce">Makes the items, with a service scope of the run's own and a token for its end.</param>
    /// <exception cref="HttpException">There are too many runs, or the store or the server is down (503).</exception>
    public Task<bool> StartAsync(Event e, Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce)
    {
        ArgumentNullException.ThrowIfNull(produce);
        _codec.WarnIfJsonDiffers(e.Exchange.Host);
        return _node.StartAsync(_log, e, produce, _codec);
    }

    /// <summary>Asks the run to stop, on whichever node it is. Gives false if it is unknown or has ended.</summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public Task<bool> StopAsync(CancellationToken cancellationToken = default) =>
        _node.StopAsync(_log).WaitAsync(cancellationToken);

    /// <summary>Where it stands. If its node has fallen silent, this waits a few seconds to be sure.</summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public Task<RunStage> GetStageAsync(CancellationToken cancellationToken = default) =>
        _node.StageAsync(_log, cancellationToken);

    /// <inheritdoc/>
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        ValuesAsync(isChecked: true, cancellationToken).GetAsyncEnumerator(cancellationToken);

    /// <summary>The response for one client, which only the store can tell.</summary>
    internal async ValueTask<Result> RespondAsync(Event e)
    {
        var last = await _log.LastAsync().WaitAsync(e.Aborted) ?? throw Unknown();
        if (e.LastEventId == RunEnd.Event)
        {
            return Result.NoContent();
        }

        var seen = e.LastEventId is { } id ? ResumeId.Parse(id) : null;
        if (Locate(seen?.Position)?.Position is { } at
            && (at.Epoch != last.Position.Epoch || at.Number > last.Position.Number))
        {
            throw Unknown();
        }

        // The first record has no items.
        var start = $"{last.Position with { Number = 1 }}.0";
        var source = new RunSource<T>(
            after => _node.ItemsAsync(_log, last, Locate(after)), start, seen, _codec, _log.IsShared);
        return new Result.EventStream(
            this, new FiniteEventSource(source, FiniteEventSource.DefaultLastEvent, holdsHead: false));
    }

    private static (TopicPosition Position, int Index)? Locate(string? id) => id is null
        ? null
        : TopicPosition.ParseRunItem(id)
            ?? throw new HttpException(400, "The Last-Event-ID is not that of a run's item.");

    private async IAsyncEnumerable<T> ValuesAsync(
        bool isChecked, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        if (isChecked)
        {
            _codec.EnsureLossless();
        }

        var last = await _log.LastAsync().WaitAsync(cancellationToken) ?? throw Unknown();
        await foreach (var (record, index) in _node.ItemsAsync(_log, last, null, cancellationToken))
        {
            yield return _codec.Decode(record.Items[index], isChecked);
        }
    }

    private static HttpException Unknown() => new(404, "There is no such run. It never began, or it has expired.");
}
