using System.Diagnostics.Metrics;
using System.IO.Pipelines;
using H3.Fx.Interpreter;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Testing;

/// <summary>Runs one plan in memory and in virtual time, through the real interpreter.</summary>
internal sealed class Simulation : IPlanHost, IDisposable
{
    public static readonly TimeSpan HostShutdownTimeout = TimeSpan.FromSeconds(30);

    private readonly VirtualTime _time = new();
    private readonly CancellationTokenSource _stopping = new();
    private readonly CancellationTokenSource _disconnect = new();
    private readonly Timings _timings = new();
    private readonly Trace _trace;
    private readonly MemoryConnection _connection;
    private readonly PlannedClient _client;
    private readonly SimulationLoop _loop;
    private int _writes;

    private Simulation(HandlerUnderTest subject, FaultPlan plan, RealTimeLimits limits)
    {
        var request = subject.Request.WithHeader(LeakProbe.Header, "own");
        request = plan.Bodiless == Bodiless.Head ? request with { Method = HttpMethods.Head } : request;
        _trace = new(subject, plan) { Timings = _timings };
        _client = new(_trace, this);
        _loop = new(_time, _trace, limits, _disconnect);
        _connection = request.Connect(_time.Pipes);
        _connection.Response.AroundFlush = FlushAsync;
        _connection.Download.OnEnded = () => _timings.ResponseEnded ??= Now;
    }

    public TimeSpan Now => _time.Now;

    /// <summary>Runs a plan on a thread of its own.</summary>
    public static async Task<Trace> RunAsync(HandlerUnderTest subject, FaultPlan plan, RealTimeLimits limits)
    {
        var running = Task.Factory.StartNew(
            () =>
            {
                using var simulation = new Simulation(subject, plan, limits);
                return simulation.Run();
            },
            CancellationToken.None,
            TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
            TaskScheduler.Default);
        try
        {
            return await running.WaitAsync(TimeSpan.FromMinutes(1)).ConfigureAwait(false);
        }
        catch (TimeoutException)
        {
            throw new TimeoutException(
                $"The handler has held its thread for a minute. Does it loop, or block on a task? The plan: {plan}");
        }
    }

    public async Task WaitAsync(TimeSpan duration, CancellationToken cancellationToken)
    {
        if (duration > TimeSpan.Zero)
        {
            await _loop.PauseAsync(duration, cancellationToken);
        }
        else
        {
            await Task.Yield();
        }
    }

    public void Block(TimeSpan duration)
    {
        if (_time.IsCurrent)
        {
            _time.Block(duration);
        }
    }

    // A source that was given no token, or one that never fires, stays stalled, which is the leak to find.
    public Task StallAsync(CancellationToken cancellationToken) => _loop.PauseAsync(
        _trace.Plan.Source.IgnoresCancellation ? SimulationLoop.ClientTimeout * 1.5 : Timeout.InfiniteTimeSpan,
        cancellationToken);

    public Task CleanUpAsync(TimeSpan duration) => _loop.PauseAsync(duration, CancellationToken.None);

    public void ShutDownAfter(TimeSpan delay)
    {
        if (delay == TimeSpan.Zero && _trace.Uses.IsEmpty)
        {
            ShutDown();
        }
        else if (delay == TimeSpan.Zero)
        {
            _time.Post(ShutDown);
        }
        else
        {
            _time.After(delay, ShutDown);
        }
    }

    public async Task OnExhaustedAsync(CancellationToken cancellationToken)
    {
        if (_trace.IsReadBy(SourceReaders.Rx) && _trace.Plan == SourceLaws.Flood)
        {
            _trace.DidRxEmit = await _loop.HoldUntilAsync(() => _connection.Response.BytesWritten > 0);
        }

        await WaitAsync(TimeSpan.FromSeconds(1), cancellationToken);
        _trace.WrittenAtExhaustion = _connection.Response.BytesWritten;
        _time.Post(_client.StopPausing);
    }

    public void Post(Action work) => _time.Post(work);

    public void Dispose()
    {
        _stopping.Dispose();
        _disconnect.Dispose();
    }

    private Trace Run()
    {
        SynchronizationContext.SetSynchronizationContext(_time.Context);
        using var meter = new Meter(Metrics.MeterName);
        using var listener = _trace.Telemetry.Listen(meter);
        var serving = ServeAsync(new(meter));
        var receiving = ReceiveAsync();
        _ = UploadAsync(_trace.Subject.Request.Body ?? default, _trace.Plan.Upload ?? new());
        _time.After(SimulationLoop.ClientTimeout, _disconnect.Cancel);

        _loop.RunToTheEnd(() => serving.IsFaulted || receiving.IsFaulted);
        foreach (var failed in new[] { serving, receiving }.Where(task => task.IsFaulted))
        {
            failed.GetAwaiter().GetResult();
        }

        _trace.WasUploadCutOffSeen = _connection.Upload.WasCutOffSeen;
        _connection.Request.Headers[LeakProbe.Header] = LeakProbe.Secret;
        _connection.Request.QueryString = $"?{LeakProbe.Header}={LeakProbe.Secret}";
        _trace.Leak = _connection.Response.WasUsedAfterEnd
            ? "its response, by writing to it"
            : LeakProbe.FindLeak(_trace.Event);
        return _trace;
    }

    private async Task ServeAsync(Metrics metrics)
    {
        var request = _trace.Subject.Request;
        var host = request.Host() with
        {
            Time = _time,
            Logger = _trace.Telemetry,
            Metrics = metrics,
            Stopping = _stopping.Token,
            IsSimulated = true,
        };
        var runner = new RequestRunner(_trace.Subject.ToApp(_trace, this).Compose().AnswerAsync, host);
        using var dropped = _connection.RequestAborted.Register(RecordDrop);
        var http = request.ContextFor(_connection);
        if (await _connection.ServeAsync(() => FakeCacheMiddleware.RunAsync(http, runner.RunAsync, _trace))
            is { } failure)
        {
            _trace.Telemetry.RecordError(failure);
        }

        if (_connection.IsAborted)
        {
            RecordDrop();
        }

        _trace.RecordServed();
        _timings.Served = Now;
        _time.Post(_client.StopPausing);
    }

    private async Task ReceiveAsync()
    {
        var response = _connection.Response;
        using var givingUp = _disconnect.Token.Register(() =>
        {
            if (!response.Started.IsCompleted)
            {
                _connection.Abort();
            }
        });
        if (!await response.Started)
        {
            _trace.ClientEnd = _disconnect.IsCancellationRequested ? ClientEnd.Left : ClientEnd.Broken;
            return;
        }

        (_trace.Status, _timings.Head) = (response.StatusCode, Now);
        _trace.IsEventStream = response.Headers.ContentType == MediaTypes.EventStream;
        _trace.ContentEncoding = response.Headers.ContentEncoding;
        _trace.ClientEnd =
            await _client.ReadAsync(
                new MemoryPipeStream(_connection.Download), RecordUploadReadAhead, _disconnect.Token);
        if (_trace.ClientEnd == ClientEnd.Left)
        {
            _connection.Abort();
        }
    }

    private async Task UploadAsync(ReadOnlyMemory<byte> body, UploadPlan plan)
    {
        var (sent, length) = (0, Math.Min(plan.CutAt ?? body.Length, body.Length));
        foreach (var end in plan.SplitAt.Where(at => at < length).Order().Append(length))
        {
            await WaitAsync(TimeSpan.FromMilliseconds(sent > 0 ? 1 : 0), CancellationToken.None);
            await _connection.Upload.WriteAsync(body[sent..end]);
            sent = end;
        }

        _connection.Upload.Complete(length < body.Length ? new IOException() : null);
    }

    private async ValueTask<FlushResult> FlushAsync(Func<ValueTask<FlushResult>> flush)
    {
        if (_writes++ == _trace.Plan.FailingWrite)
        {
            _trace.WasDropped = true;
            throw new IOException("The write failed as planned.");
        }

        var start = Now;
        RecordUploadReadAhead();
        var flushed = await _loop.TrackPause(flush().AsTask());
        _timings.LongestFlush = TimeSpan.FromTicks(Math.Max(_timings.LongestFlush.Ticks, (Now - start).Ticks));
        return flushed;
    }

    private void RecordUploadReadAhead() =>
        _trace.UploadReadAhead = Math.Max(_trace.UploadReadAhead, _connection.Upload.BytesRead - _trace.ReceivedLength);

    private void RecordDrop() => _timings.Dropped ??= Now;

    private void ShutDown()
    {
        if (_trace.IsServed || _trace.IsShuttingDown)
        {
            return;
        }

        (_trace.IsShuttingDown, _timings.Shutdown) = (true, Now);
        _stopping.Cancel();
        _time.After(HostShutdownTimeout, () =>
        {
            if (!_trace.IsServed)
            {
                _trace.WasDropped = true;
                _connection.Abort();
            }
        });
    }
}
