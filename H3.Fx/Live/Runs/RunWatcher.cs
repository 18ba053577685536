using System.Collections.Concurrent;
using Microsoft.Extensions.Hosting;

namespace H3.Fx;

/// <summary>
/// Looks after the runs of other nodes: it takes over those that are offered or have fallen silent, ends those that
/// cannot go on, and calls the OnEnd that a node has died owing.
/// </summary>
internal sealed class RunWatcher(RunNode node, RunHost host) : IHostedService
{
    private const int ReadsAtOnce = 16;

    private static readonly TimeSpan OfferPoll = TimeSpan.FromMilliseconds(250);

    private readonly ConcurrentDictionary<RunEntry, Silence> _seen = [];
    private readonly ConcurrentDictionary<RunEntry, bool> _attended = [];
    private readonly RunOptions _options = node.Options;
    private readonly RunOffers _offers = new(node, host);

    public RunHost Host => host;

    public Task StartAsync(CancellationToken cancellationToken)
    {
        node.RequireStoreForHooks();
        node.Watcher = this;
        if (_options.Store is { CanManageRuns: true })
        {
            _ = _options.Scheduler.Detach(() => RepeatAsync(SweepAsync, RunLog.Heartbeat));
            if (node.TakeOver is not null)
            {
                _ = _options.Scheduler.Detach(() => RepeatAsync(AcceptOffersAsync, OfferPoll));
            }
        }

        return Task.CompletedTask;
    }

    // The loops end with ApplicationStopping, and whatever they have begun holds the exit by itself.
    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>Settles a run that this node has just ended in its producer's place.</summary>
    public void Settle(RunLog log, RunEntry entry, RunRecord last) =>
        _ = _options.Scheduler.Detach(() => GuardAsync(() => SettleAsync(log, entry, last, silentAt: null)));

    private async Task RepeatAsync(Func<Task> step, TimeSpan interval)
    {
        while (!host.IsStopping)
        {
            await GuardAsync(step);
            await Task.Delay(interval, _options.Time, host.Context.Stopping).Quietly();
        }
    }

    private async Task GuardAsync(Func<Task> work)
    {
        try
        {
            await work();
        }
        catch (TopicUnavailableException)
        {
            // Producers cannot write in an outage either, so what was seen before it proves nothing.
            _seen.Values.ToList().ForEach(silence => silence.Restart());
        }
        catch (Exception exception) when (!host.IsStopping)
        {
            host.Context.Logger.StoreTrouble($"Watching the runs named '{_options.Name}' failed.", exception);
        }
    }

    private async Task AcceptOffersAsync()
    {
        foreach (var entry in await node.Index.OffersAsync())
        {
            // The sweep passes over a run that is being attended to, and its node may have died meanwhile.
            Attend(entry, async () =>
            {
                if (!await _offers.TryAcceptAsync(entry) && await InspectAsync(entry) is { } recover)
                {
                    await recover();
                }
            });
        }
    }

    private async Task SweepAsync()
    {
        var entries = await node.Index.ListAsync("");
        foreach (var some in _seen.Keys.Except(entries).OrderBy(entry => entry.Epoch).Chunk(ReadsAtOnce))
        {
            await Task.WhenAll(some.Select(ForgetOrRestoreAsync));
        }

        var due = entries.Where(entry => !node.IsProducing(node.LogOf(entry)) && !_attended.ContainsKey(entry)
            && !(_seen.GetValueOrDefault(entry)?.Watched < Silence.Noticeable));
        foreach (var some in due.Chunk(ReadsAtOnce).TakeWhile(_ => !host.IsStopping))
        {
            await Task.WhenAll(some.Select(async entry => Attend(entry, await InspectAsync(entry))));
        }
    }

    // A store that is short of memory may evict the index, and a dead producer cannot put its entry back.
    private async Task ForgetOrRestoreAsync(RunEntry entry)
    {
        var log = node.LogOf(entry);
        if (await log.LastAsync() is { IsEvicted: false } last && !last.IsSettled
            && (last.End is null || await node.Reader.OpenAsync(log) is { Log.Start.HasOnEnd: true }))
        {
            await node.Index.AddAsync(entry);
        }
        else
        {
            _seen.TryRemove(entry, out _);
        }
    }

    /// <summary>Looks at a run, and gives the work that it needs, if any.</summary>
    private async Task<Func<Task>?> InspectAsync(RunEntry entry)
    {
        if (await node.FindAsync(entry) is not var (log, last))
        {
            return null;
        }

        var silence = _seen.GetValueOrDefault(entry) is { } known && known.Position == last.Position
            ? known
            : _seen[entry] = new(_options.Time, last);

        // An end with no note was written by some other node than the producer, so nobody is about to call OnEnd.
        return silence.Exceeds(Silence.UntilTakeOver) || last.IsRelease || last.IsSettled
            || last is { End: not null, Note: null, IsEvicted: false } || (last.IsEvicted && node.Finished.Has(log))
                ? () => RecoverAsync(log, entry, last, silence)
                : null;
    }

    private async Task RecoverAsync(RunLog log, RunEntry entry, RunRecord last, Silence silence)
    {
        if (last.IsEvicted)
        {
            var start = new RunNote(RunNote.Start) { HasOnEnd = node.OnEnd is not null };
            await node.TryBuryAsync(log with { Start = start }, host);
            await SettleAsync(log.Tombstone, entry, last, silentAt: null);
        }
        else if (last.End is not null)
        {
            await SettleAsync(log, entry, last, last.Position);
        }
        else if (!await node.TryTakeOverAsync(log, last, host) && await node.Reader.OpenAsync(log) is var (opened, _)
            && (!opened.Start.HasTakeOver || silence.Exceeds(Silence.UntilAbandoned)))
        {
            // A tail knows how to tell a dead producer from a store that refuses it.
            await node.Reader.WaitForNextAsync(log, last, host.Context.Stopping);
        }
    }

    private async Task SettleAsync(RunLog log, RunEntry entry, RunRecord last, TopicPosition? silentAt)
    {
        if (await node.Reader.OpenAsync(log) is var (opened, _) && !host.IsStopping)
        {
            using var shutdown = new ShutdownDelay(host, _options.Scheduler);
            await new RunSettler(node, opened, entry, last, host, shutdown).SettleAsync(silentAt);
        }
    }

    /// <summary>Works on a run in the background: one thing at a time, and on no more than MaxRuns of them.</summary>
    private void Attend(RunEntry entry, Func<Task>? work)
    {
        if (work is not null && !host.IsStopping && _attended.Count < _options.MaxRuns && _attended.TryAdd(entry, true))
        {
            _ = _options.Scheduler.Detach(async () =>
            {
                await GuardAsync(work).Quietly();
                _attended.TryRemove(entry, out _);
            });
        }
    }
}
