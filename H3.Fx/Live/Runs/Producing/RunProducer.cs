using System.Diagnostics;

namespace H3.Fx;

/// <summary>Opens a run's source, whose items are serialised already.</summary>
internal delegate IAsyncEnumerator<TopicMessage> OpenItems(IServiceProvider services, CancellationToken stop);

/// <summary>Produces a run on the node that has started it or taken it over, up to its end and its OnEnd.</summary>
/// <param name="node">The node.</param>
/// <param name="log">The run.</param>
/// <param name="entry">Its place in the index.</param>
/// <param name="claim">The record that makes this node its producer.</param>
/// <param name="context">Where its source runs.</param>
/// <param name="source">Its items from here on.</param>
/// <param name="span">Its span, if anything listens.</param>
internal sealed class RunProducer(
    RunNode node, RunLog log, RunEntry entry, RunRecord claim, RunContext context, OpenItems source, Activity? span)
{
    // How long the source may clean up before another node goes on, and before OnEnd is called.
    private static readonly TimeSpan CleanupBeforeRelease = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan CleanupBeforeOnEnd = TimeSpan.FromSeconds(2);

    private readonly LiveScheduler _scheduler = log.Options.Scheduler;
    private readonly Metrics _metrics = context.Host.Context.Metrics;
    private long _bytes;
    private volatile int _takeOvers;

    public RunWriter Writer { get; } = new(log, claim);

    public RunLog Log => log;

    public RunHost Host => context.Host;

    private bool CanHandOver => log.Start.HasTakeOver && _takeOvers < log.Options.MaxTakeOvers;

    /// <summary>Completes once the run has left this node, and its source has cleaned up.</summary>
    public async Task RunIfWonAsync(Task<bool> claiming, ShutdownDelay shutdown)
    {
        var isWon = false;
        try
        {
            // If only the store's reply was lost, the claim holds, and no other node would produce the run.
            await claiming.Quietly();
            isWon = claiming.IsCompletedSuccessfully
                ? claiming.Result
                : (await log.RetryAsync(log.LastAsync))?.Message.Sender == claim.Message.Sender;
        }
        finally
        {
            await (isWon ? RunAsync(shutdown) : context.DisposeAsync().AsTask());
        }
    }

    private async Task RunAsync(ShutdownDelay shutdown)
    {
        (AmbientRequest.Current, Activity.Current) = (context.Exchange, span ?? Activity.Current);
        _metrics.ActiveRuns.Add(1, Metrics.TagOfRuns(log.Options.Name));
        using var deadline = StartDeadline();
        using var timeout = shutdown.TimedOut.Register(() =>
        {
            if (!(CanHandOver && Writer.Release()) && Writer.End(RunEnd.Lost))
            {
                context.Lost("it ran out of time at shutdown");
            }
        });

        var producing = _scheduler.RunBlocking(ProduceAsync, Host.Context);
        var monitor = new RunMonitor(log, Writer);
        context.Exchange.Cleanup.HoldFor(producing);
        context.Exchange.Cleanup.HoldFor(GuardAsync(() => monitor.WatchForStopAsync(() => node.Index.AddAsync(entry))));
        RunLog? ended;
        using (Host.Context.Stopping.Register(() => _scheduler.Run(() => GuardAsync(() =>
            CanHandOver ? monitor.HandOverAsync(() => node.Index.OfferAsync(entry)) : Task.CompletedTask))))
        {
            ended = await WriteAsync(producing);
        }

        _metrics.ActiveRuns.Add(-1, Metrics.TagOfRuns(log.Options.Name));
        RunSpans.End(span, ended is null ? RunStage.Running : Writer.Ending?.Stage ?? RunStage.Lost);
        var disposing = context.DisposeAsync();
        if (ended is not null)
        {
            await producing.SucceedsWithinAsync(log.Start.HasOnEnd ? CleanupBeforeOnEnd : default, log.Time);
            await new RunSettler(node, ended, entry, Writer.Last, Host, shutdown).SettleAsync(silentAt: null);
        }

        await disposing;
    }

    private ITimer StartDeadline()
    {
        var limit = log.Options.MaxDuration;
        var left = limit == Timeout.InfiniteTimeSpan
            ? limit
            : TimeSpan.FromTicks(Math.Clamp((limit - (claim.Written - entry.Began)).Ticks, 0, limit.Ticks));
        return log.Time.CreateTimer(
            _ => Fail(new HttpException(504, $"The run took longer than its limit of {limit}.")),
            null,
            left,
            Timeout.InfiniteTimeSpan);
    }

    /// <summary>Gives the log in which the run has ended, or null if it may go on elsewhere.</summary>
    private async Task<RunLog?> WriteAsync(Task producing)
    {
        try
        {
            var isInPlace = await Writer.WriteItemsAsync();
            if (isInPlace && Writer.Ending is null)
            {
                await producing.SucceedsWithinAsync(CleanupBeforeRelease, log.Time);
            }

            if (!isInPlace || !await Writer.WriteLastAsync())
            {
                Writer.End(RunEnd.Lost);
                return await log.RetryAsync(YieldAsync);
            }

            if (Writer.Ending is { } end)
            {
                _metrics.RunEnded(log.Options.Name, end.Status);
            }

            return Writer.Ending is null ? null : log;
        }
        catch (Exception exception)
        {
            Writer.End(RunEnd.Lost);
            context.Lost("its store failed", exception);
            return null;
        }
    }

    /// <summary>Finds out why the run's next position was not to be had.</summary>
    private async Task<RunLog?> YieldAsync()
    {
        const string Gone = "its place in the store is gone";
        switch (await log.LastAsync())
        {
            case null or { IsEvicted: true }:
                if (await node.TryBuryAsync(log, Host))
                {
                    context.Lost(Gone);
                }

                return log.Tombstone;
            case { End: null } last when last.Position.Number < Writer.Last.Position.Number:
                // The store has gone back. Another producer would give out ids that clients have seen already.
                await node.TryEndAsync(log, entry, last, RunEnd.Lost, Gone);
                return log;
            case { End.Stage: RunStage.Lost }:
                context.Lost(Gone);
                return log;
            case var last:
                return last.End is null ? null : log;
        }
    }

    private async Task ProduceAsync()
    {
        // By hand, so that a failure ends the run before the source's cleanup is waited for.
        IAsyncEnumerator<TopicMessage>? items = null;
        await GuardAsync(async () =>
        {
            if (claim.Position.Number == 1 || await CountHistoryAsync())
            {
                items = source(context.Services, Writer.Closed);
                while (await items.MoveNextAsync() && await Writer.AddAsync(WithinLimits(items.Current)))
                {
                }
            }
        });
        await GuardAsync(async () =>
        {
            await (items?.DisposeAsync() ?? default);
            Writer.End(new(RunStage.Completed));
        });
    }

    /// <summary>
    /// Takes on the run's branch, and what earlier producers have used of its bounds. Gives false if it must not go on.
    /// </summary>
    private async Task<bool> CountHistoryAsync()
    {
        for (var number = 2L; number <= claim.Position.Number; number++)
        {
            var record = await node.Reader.Reads.RecordAsync(log, number, Writer.Closed);
            _bytes += record?.Items.Length ?? 0;
            _takeOvers += record?.Note?.Kind == RunNote.TakeOver ? 1 : 0;
            Writer.Branch = record?.Note?.Branch ?? Writer.Branch;
        }

        if (_takeOvers > log.Options.MaxTakeOvers && Writer.End(RunEnd.Lost))
        {
            context.Lost($"it has been taken over {log.Options.MaxTakeOvers} times already");
        }

        return !Writer.IsClosed;
    }

    private TopicMessage WithinLimits(TopicMessage item)
    {
        var options = log.Options;
        _bytes += RunRecord.SizeOf(item);
        var excess = _bytes > options.MaxBytes ? $"The run is larger than its limit of {options.MaxBytes} bytes."
            : item.Payload.Length > options.MaxItemBytes
                ? $"An item of the run is larger than its limit of {options.MaxItemBytes} bytes."
            : log.CapacityError;
        return excess is not null ? throw new HttpException(507, excess)
            : item.Event == RunEnd.Event
                ? throw new InvalidOperationException($"A run's item cannot be an event named '{RunEnd.Event}'.")
            : item;
    }

    private async Task GuardAsync(Func<Task> work)
    {
        try
        {
            await work();
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    private void Fail(Exception exception)
    {
        // A source may watch the host's own token, and is then no failure if another node can go on.
        if (exception.IsCancellation() && (Writer.IsClosed || (Host.IsStopping && CanHandOver)))
        {
            Writer.Release();
            return;
        }

        // The report is held for first, since the end lets the scope be disposed.
        var end = Writer.IsClosed ? null : context.EndOf(exception);
        context.Exchange.Cleanup.HoldFor(_scheduler.RunBlocking(() => context.ReportAsync(exception), Host.Context));
        _ = end is not null && Writer.End(end, Result.Error.From(exception));
    }
}
