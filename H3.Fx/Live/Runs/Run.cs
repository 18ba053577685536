using System.Diagnostics;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// One run. As an event stream it resumes from Last-Event-ID and ends in a <c>run-end</c> event. As a sequence it
/// gives every item from the first, and throws a <see cref="RunEndedException"/> unless it completes.
/// </summary>
public sealed class Run<T> : IAsyncEnumerable<T>, IStoredSequence<T>
{
    private readonly Runs<T> _runs;
    private readonly RunLog _log;

    internal Run(Runs<T> runs, RunLog log) => (_runs, _log) = (runs, log);

    /// <summary>Its id.</summary>
    public string Id => _log.Id;

    IAsyncEnumerable<T> IStoredSequence<T>.AsStored => ValuesAsync(isChecked: false);

    private RunNode Node => _runs.Node;

    /// <summary>
    /// Begins the run on this node. Gives false if it had begun already, here or elsewhere, or if the request has the
    /// Last-Event-ID of a run, and so only wants to resume.
    /// </summary>
    /// <param name="e">The request, whose context the run keeps.</param>
    /// <param name="produce">Makes the items, with a service scope of the run's own and a token for its end.</param>
    /// <exception cref="HttpException">There are too many runs, or the store or the server is down (503).</exception>
    public Task<bool> StartAsync(Event e, Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce) =>
        StartAsync<string?>(e, null, produce);

    /// <summary>The same, with a small value that any node can read back with <see cref="GetInputAsync"/>.</summary>
    /// <exception cref="HttpException">The input is over <see cref="RunOptions.MaxItemBytes"/> (413).</exception>
    public Task<bool> StartAsync<TInput>(
        Event e, TInput input, Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce) =>
        IsResume(e) ? Task.FromResult(false) : StartAsync(() => RunContext.Of(Id, e), input, produce);

    /// <summary>Begins the run with no request, as from a queue worker, a hub or a Minimal API.</summary>
    /// <param name="services">The host's services, or any scope of them, which need not outlive this call.</param>
    /// <param name="produce">Makes the items, with a service scope of the run's own and a token for its end.</param>
    /// <exception cref="HttpException">There are too many runs, or the store or the server is down (503).</exception>
    public Task<bool> StartAsync(
        IServiceProvider services, Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce) =>
        StartAsync<string?>(services, null, produce);

    /// <summary>The same, with a small value that any node can read back with <see cref="GetInputAsync"/>.</summary>
    /// <exception cref="HttpException">The input is over <see cref="RunOptions.MaxItemBytes"/> (413).</exception>
    public Task<bool> StartAsync<TInput>(
        IServiceProvider services, TInput input,
        Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce) =>
        StartAsync(() => RunContext.Of(Id, RunHost.Of(services)), input, produce);

    /// <summary>
    /// Stops the run, on whichever node it is, and waits until it has ended. Gives false if it is unknown or had ended.
    /// </summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public Task<bool> StopAsync(CancellationToken cancellationToken = default)
    {
        // The stop goes on although its caller has left.
        return StopIfRunningAsync().WaitAsync(cancellationToken);

        async Task<bool> StopIfRunningAsync()
        {
            if (await Node.Reader.LastAsync(_log, CancellationToken.None) is not { End: null } last)
            {
                return false;
            }

            await Node.StopAsync(_log.Of(last), CancellationToken.None);
            return true;
        }
    }

    /// <summary>
    /// Erases the run and frees its id, after stopping it and waiting for its OnEnd. Gives false if it is unknown.
    /// </summary>
    /// <exception cref="HttpException">The store is down, or OnEnd has not succeeded in 30 seconds (503).</exception>
    /// <exception cref="NotSupportedException">The store cannot delete runs.</exception>
    public Task<bool> DeleteAsync(CancellationToken cancellationToken = default) =>
        Node.DeleteAsync(_log, cancellationToken).WaitAsync(cancellationToken);

    /// <summary>
    /// Deletes the run only if it has failed or is lost, so that it can be started afresh. However many do both at
    /// once, none deletes the new run.
    /// </summary>
    /// <inheritdoc cref="DeleteAsync" path="/exception"/>
    public async Task<bool> DeleteIfFailedAsync(CancellationToken cancellationToken = default) =>
        await PinAsync(cancellationToken) is { } run
        && await run.GetStageAsync(cancellationToken) is RunStage.Failed or RunStage.Lost
        && await run.DeleteAsync(cancellationToken);

    /// <summary>
    /// The run that has this id now, as a handle that never stands for a later one. Null if there is none. The hooks
    /// and <see cref="Runs{T}.ListAsync"/> give such handles too.
    /// </summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public async Task<Run<T>?> PinAsync(CancellationToken cancellationToken = default) =>
        await Node.Reader.LastAsync(_log, cancellationToken) is { } last ? new(_runs, _log.Of(last)) : null;

    /// <summary>Where it stands. If its node has fallen silent, this waits a few seconds to be sure.</summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public Task<RunStage> GetStageAsync(CancellationToken cancellationToken = default) =>
        Node.StageAsync(_log, cancellationToken);

    /// <summary>The value that it was started with, or the default if it had none or its store has lost it.</summary>
    /// <exception cref="HttpException">The run is unknown (404), or the store is down (503).</exception>
    public async Task<TInput?> GetInputAsync<TInput>(CancellationToken cancellationToken = default)
    {
        var log = _log.Of(await LastAsync(null, cancellationToken));
        return _runs.Inputs.Decode<TInput>((await Node.Reader.OpenAsync(log, cancellationToken))?.Log.Start.Input);
    }

    /// <summary>The items that are stored by now, however the run stands.</summary>
    /// <exception cref="HttpException">The run is unknown (404), or the store is down (503).</exception>
    public async Task<IReadOnlyList<T>> ReadSoFarAsync(CancellationToken cancellationToken = default) =>
        await ReadFromAsync(null, follow: false, cancellationToken).Select(item => item.Data)
            .ToListAsync(cancellationToken);

    /// <summary>The items after one, each with its id and its event's name.</summary>
    /// <param name="lastId">The id of the last item that the caller has, or null to begin with the first.</param>
    /// <param name="follow">
    /// Whether to go on until the run ends, and throw a <see cref="RunEndedException"/> unless it completes. Otherwise
    /// it gives what is stored by now.
    /// </param>
    /// <param name="cancellationToken">Ends the read.</param>
    /// <exception cref="HttpException">The id is malformed (400), or it or the run is unknown (404).</exception>
    public async IAsyncEnumerable<SseItem<T>> ReadFromAsync(
        string? lastId, bool follow = true, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        _runs.Codec.EnsureLossless();
        var last = await LastAsync(lastId, cancellationToken);
        await foreach (var item in Node.Reader.ItemsAsync(_log, last, Locate(lastId), follow, cancellationToken))
        {
            var message = item.Message;
            yield return TopicCodec<T>.ItemOf(_runs.Codec.Decode(message), message, item.Id);
        }
    }

    /// <inheritdoc/>
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        ValuesAsync(isChecked: true, cancellationToken).GetAsyncEnumerator(cancellationToken);

    /// <summary>The response for one client, which only the store can tell.</summary>
    internal async ValueTask<Result> RespondAsync(Event e)
    {
        var seen = e.LastEventId is { } id and not RunEnd.Event ? ResumeId.Parse(id) : null;
        var last = await LastAsync(seen?.Position, e.Aborted);
        if (e.LastEventId == RunEnd.Event)
        {
            return Result.NoContent();
        }

        // The first record has no items.
        var start = $"{last.Position with { Number = 1 }}.0";
        var source = new RunSource<T>(
            after => Node.Reader.ItemsAsync(_log, last, Locate(after), follows: true),
            start,
            seen,
            _runs.Codec,
            _log.IsShared);
        return new Result.EventStream(
            this, new FiniteEventSource(source, FiniteEventSource.DefaultLastEvent, holdsHead: false));
    }

    private static bool IsResume(Event e) => e.LastEventId is { } id
        && (id == RunEnd.Event || TopicPosition.ParseRunItem(ResumeId.Parse(id).Position) is not null);

    private static (TopicPosition Position, int Index)? Locate(string? id) => string.IsNullOrEmpty(id)
        ? null
        : TopicPosition.ParseRunItem(id)
            ?? throw new HttpException(400, "The Last-Event-ID is not that of a run's item.");

    private Task<bool> StartAsync<TInput>(
        Func<RunContext> makeContext, TInput input,
        Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce)
    {
        ArgumentNullException.ThrowIfNull(produce);
        var stored = _runs.Inputs.Encode(input, Node.Options.MaxItemBytes);
        var context = makeContext();
        _runs.Codec.WarnIfJsonDiffers(context.Host.Context, nameof(RunOptions));
        return Node.StartAsync(Id, context, stored, _runs.Encoded(produce));
    }

    /// <summary>The last record of the run that an item is from. The caller's span is linked to the run's.</summary>
    private async Task<RunRecord> LastAsync(string? seenId, CancellationToken cancellationToken)
    {
        var last = await Node.Reader.LastAsync(_log, cancellationToken);
        if (last is null || (Locate(seenId)?.Position is { } at && !await HasGivenAsync(at)))
        {
            throw new HttpException(404, "There is no such run. It never began, or it has expired.");
        }

        if (Activity.Current is { Recorded: true } span && RunSpans.AreWanted
            && await Node.Reader.OpenAsync(_log.Of(last), cancellationToken) is var (opened, _))
        {
            RunSpans.Link(span, opened);
        }

        return last;

        // A record that cannot be read is left to the reading of items, which knows how to say why.
        async Task<bool> HasGivenAsync(TopicPosition at)
        {
            try
            {
                return at.Epoch == last.Position.Epoch && at.Number <= last.Position.Number
                    && (await Node.Reader.Reads.RecordAsync(_log.Of(last), at.Number, cancellationToken))
                        ?.HasGiven(seenId!) is not false;
            }
            catch (RunEndedException)
            {
                return true;
            }
        }
    }

    private async IAsyncEnumerable<T> ValuesAsync(
        bool isChecked, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        if (isChecked)
        {
            _runs.Codec.EnsureLossless();
        }

        var last = await LastAsync(null, cancellationToken);
        await foreach (var item in Node.Reader.ItemsAsync(_log, last, null, follows: true, cancellationToken))
        {
            yield return _runs.Codec.Decode(item.Message, isChecked);
        }
    }
}
