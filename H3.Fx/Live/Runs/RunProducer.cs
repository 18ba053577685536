using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>Produces a run on the node that started it, and watches for everything else that can end it.</summary>
internal sealed class RunProducer<T>(RunLog log, RunWriter writer, DetachedEvent request, TopicCodec<T> codec)
{
    private readonly Exchange _exchange = request.Event.Exchange;
    private readonly TaskCompletionSource _finished = new();
    private long _bytes;

    /// <summary>
    /// Completes once the end is stored, or cannot be, and the source has cleaned up. It never fails.
    /// </summary>
    public async Task RunAsync(Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> source)
    {
        AmbientRequest.Current = _exchange;
        var shutdown = DelayShutdown();
        using var deadline = log.Time.CreateTimer(
            _ => Fail(new HttpException(504, $"The run took longer than its limit of {log.Options.MaxDuration}.")),
            null,
            log.Options.MaxDuration,
            Timeout.InfiniteTimeSpan);
        try
        {
            _exchange.Cleanup.HoldFor(Task.Run(() => ProduceAsync(source)));
            _exchange.Cleanup.HoldFor(MonitorAsync());
            if (!await writer.RunAsync())
            {
                _exchange.Host.Logger.RunLost(HttpText.OneLine(log.Id), "its place in the store is gone", null);
            }
        }
        catch (Exception exception)
        {
            _exchange.Host.Logger.RunLost(HttpText.OneLine(log.Id), "its store failed", exception);
        }

        try
        {
            await request.DisposeAsync();
        }
        catch (Exception exception)
        {
            _exchange.Host.Logger.CleanupFailed(_exchange.Method, _exchange.Path, exception);
        }

        _finished.SetResult();
        Array.ForEach(shutdown, registration => registration.Unregister());
    }

    private async Task ProduceAsync(Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> source)
    {
        // By hand, so that a failure ends the run before the source's cleanup is waited for.
        IAsyncEnumerator<T>? items = null;
        try
        {
            items = WholeCharacters.Of(source(request.Event.Services, writer.Ended)).GetAsyncEnumerator(writer.Ended);
            while (await items.MoveNextAsync() && await writer.AddAsync(EncodeWithinLimits(items.Current)))
            {
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        try
        {
            await (items?.DisposeAsync() ?? default);
            writer.End(new(RunStage.Completed));
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    private TopicMessage EncodeWithinLimits(T value)
    {
        var (item, options) = (codec.EncodeToStore(value, null, null), log.Options);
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

    private void Fail(Exception exception)
    {
        if (!(exception.IsCancellation() && writer.Ended.IsCancellationRequested))
        {
            writer.End(RunEnd.Of(exception, _exchange));
        }
    }

    /// <summary>Waits to be stopped from another node, or for the last listener to have been gone too long.</summary>
    private async Task MonitorAsync()
    {
        var (wakeUp, time) = (new Signal(), log.Time);
        var interval = log.PresenceInterval < RunLog.Heartbeat ? log.PresenceInterval.Value : RunLog.Heartbeat;
        var (presence, presenceAt) = (default(TopicPosition?), time.GetTimestamp());
        try
        {
            using var watch = log.WatchForStop(writer.Epoch, wakeUp.Raise);
            using var poll = time.CreateTimer(_ => wakeUp.Raise(), null, interval, interval);
            using var ending = writer.Ended.Register(wakeUp.Raise);
            for (; !writer.Ended.IsCancellationRequested; await wakeUp.WaitAsync())
            {
                try
                {
                    var latest = log.PresenceInterval is null
                        ? null
                        : await log.LatestAsync(writer.Epoch, RunSignal.Presence);
                    presenceAt = latest is null || latest == presence ? presenceAt : time.GetTimestamp();
                    presence = latest;
                    if (await log.LatestAsync(writer.Epoch, RunSignal.Stop) is not null
                        || time.GetElapsedTime(presenceAt) >= log.Options.MaxUnheard + (2 * log.PresenceInterval))
                    {
                        writer.End(new(RunStage.Stopped));
                    }
                }
                catch (TopicUnavailableException)
                {
                    // Listeners cannot signal their presence during an outage either.
                    presenceAt = time.GetTimestamp();
                }
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    // A run is no hosted service, so it blocks ApplicationStopped, the last step before services are disposed.
    private CancellationTokenRegistration[] DelayShutdown()
    {
        var services = _exchange.Host.Services;
        if (services.GetService<IHostApplicationLifetime>() is not { } host)
        {
            return [];
        }

        var limit = (services.GetService<IOptions<HostOptions>>()?.Value ?? new()).ShutdownTimeout;
        var draining = new Lazy<Task>(DrainAsync);
        return
        [
            host.ApplicationStopping.Register(() => _ = draining.Value),
            host.ApplicationStopped.Register(() => draining.Value.Wait()),
        ];

        async Task DrainAsync()
        {
            var quietly = ConfigureAwaitOptions.SuppressThrowing;
            await _finished.Task.WaitAsync(limit).ConfigureAwait(quietly);
            if (writer.End(new(RunStage.Lost)))
            {
                _exchange.Host.Logger.RunLost(HttpText.OneLine(log.Id), "it ran out of time at shutdown", null);
            }

            await _finished.Task.WaitAsync(RequestCleanup.AtShutdown).ConfigureAwait(quietly);
        }
    }
}
