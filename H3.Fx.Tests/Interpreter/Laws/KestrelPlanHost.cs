using System.Diagnostics.Metrics;
using System.Net;
using System.Net.Sockets;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.Interpreter.Laws;

/// <summary>
/// Runs a plan on Kestrel. Real durations would be flaky, so conditions replace them: a source pauses until the client
/// has received all its items, and a client disconnects once the source has stalled.
/// </summary>
internal sealed class KestrelPlanHost : IPlanHost, IStartupFilter, ILoggerProvider
{
    private const int SocketBuffer = 64 * 1024;

    private readonly CancellationTokenSource _disconnect = new();
    private readonly Trace _trace;
    private readonly Version _version;
    private readonly PlannedClient _client;
    private readonly StockMiddleware _middleware;
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Site _site = null!;
    private bool _isOver;

    private KestrelPlanHost(HandlerUnderTest subject, FaultPlan plan, Version version, StockMiddleware middleware)
    {
        // A socket cannot be told to fail one write, and a slow client shows nothing here that a stalled one does not.
        plan = plan with
        {
            FailingWrite = null,
            Client = plan.Client with { PauseMilliseconds = 0 },
            Source =
                plan.Source with { IgnoresCancellation = plan.Source.IgnoresCancellation && plan.Shutdown is null },
        };
        _trace =
            new(subject, plan)
            {
                TransportBuffer = middleware.Compresses ? int.MaxValue : 10 * SocketBuffer,
                DeliversBeforeBreak = version == HttpVersion.Version11
            };
        (_version, _client, _middleware) = (version, new(_trace, this), middleware);
    }

    public TimeSpan Now => TimeSpan.Zero;

    private FaultPlan Plan => _trace.Plan;

    private bool HasClientCaughtUp => _trace.ClientEnd != ClientEnd.StillReading || _trace.IsServed
        || _trace.ReceivedLength >= Math.Min(_trace.ExpectedLength, Plan.Client.StallsAt ?? long.MaxValue);

    public static async Task<Trace> RunAsync(
        HandlerUnderTest subject, FaultPlan plan, Version version, bool isSocket, StockMiddleware? middleware = null)
    {
        using var host = new KestrelPlanHost(subject, plan, version, middleware ?? new());
        await host.RunAsync(isSocket);
        return host._trace;
    }

    public async Task WaitAsync(TimeSpan duration, CancellationToken cancellationToken)
    {
        await Task.Yield();
        _trace.WasItemHeldBack |=
            duration > TimeSpan.Zero && !await UntilAsync(() => HasClientCaughtUp).WaitAsync(cancellationToken);
    }

    public void Block(TimeSpan duration)
    {
        // Not on the task that WaitAsync gives, which the pool would notice and make up for.
        _trace.WasItemHeldBack |= !SpinWait.SpinUntil(
            () => HasClientCaughtUp || _trace.Event!.Aborted.IsCancellationRequested, Waiting.Limit);
    }

    public async Task StallAsync(CancellationToken cancellationToken)
    {
        await WaitAsync(TimeSpan.MaxValue, cancellationToken);
        await _disconnect.CancelAsync();
        await UntilAsync(() => _trace.IsServed).WaitAsync(cancellationToken);
    }

    public async Task CleanUpAsync(TimeSpan duration) => await Task.Yield();

    public void ShutDownAfter(TimeSpan delay)
    {
        _trace.IsShuttingDown = true;
        _ = _site.Host.StopAsync();
    }

    public Task OnExhaustedAsync(CancellationToken cancellationToken)
    {
        _client.StopPausing();
        return Task.CompletedTask;
    }

    public void Post(Action work)
    {
        _ = Task.Run(work);
        SignalChange();
    }

    public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) => app => next(app.Use(WatchAsync));

    public ILogger CreateLogger(string categoryName) =>
        _middleware.FilterLog(categoryName, _trace.Telemetry, isOver: () => _isOver);

    public void Dispose() { }

    private async Task RunAsync(bool isSocket)
    {
        var app = _trace.Subject.ToApp(_trace, this).Configure(options => _trace.Subject.Request.Options ?? options);
        var siteOptions = _middleware.SiteOptions with { Args = Arguments(), Host = ConfigureHost };
        await using (_site = await siteOptions.StartAsync(outer => _middleware.Around(outer, app)))
        {
            using var listener =
                _trace.Telemetry.Listen(_site.Host.Services.GetRequiredService<IMeterFactory>().Create("H3.Fx"));
            using var http = Client();
            _trace.ClientEnd = await (isSocket ? ReceiveMessagesAsync(http) : ReceiveAsync(http));
            SignalChange();
            await UntilAsync(() => _trace is { IsServed: true, IsSourceReleased: true });
            if (!_trace.IsShuttingDown)
            {
                using var next = await http.GetAsync($"/next?{LeakProbe.Header}={LeakProbe.Secret}");
                listener.Dispose();
                _isOver = true;
                await (isSocket ? Task.CompletedTask : _middleware.CheckCacheAsync(http, _trace));
            }
        }
    }

    private string[] Arguments() =>
    [
        "--Logging:LogLevel:Microsoft.AspNetCore.HttpLogging=Information",
        "--Logging:LogLevel:H3.Fx=Debug",
        $"--Kestrel:EndpointDefaults:Protocols={(_version.Major == 2 ? "Http2" : "Http1")}",
    ];

    private void ConfigureHost(WebApplicationBuilder builder)
    {
        builder.Logging.ClearProviders().AddProvider(this);
        builder.Services
            .AddSingleton<IStartupFilter>(this)
            .AddSingleton<TimeProvider>(
                new Clock(Plan, _middleware.Use is null && !Plan.IsBehindCache ? null : UntilClientEnds))
            .Configure<SocketTransportOptions>(options => options.CreateBoundListenSocket = endpoint =>
            {
                var socket = SocketTransportOptions.CreateDefaultBoundListenSocket(endpoint);
                socket.SendBufferSize = SocketBuffer;
                return socket;
            });
    }

    private HttpClient Client() => new(new SocketsHttpHandler
    {
        MaxResponseDrainSize = 0,
        AutomaticDecompression = DecompressionMethods.GZip,
        ConnectCallback = async (context, token) =>
        {
            var socket =
                new Socket(SocketType.Stream, ProtocolType.Tcp) { ReceiveBufferSize = SocketBuffer, NoDelay = true };
            await socket.ConnectAsync(IPAddress.Loopback, context.DnsEndPoint.Port, token);
            return new NetworkStream(socket, ownsSocket: true);
        },
    })
    {
        BaseAddress = _site.Url,
        Timeout = Waiting.Limit,
        DefaultRequestVersion = _version,
        DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact,
        DefaultRequestHeaders = { { LeakProbe.Header, LeakProbe.Secret } },
    };

    private async Task<ClientEnd> ReceiveAsync(HttpClient http)
    {
        var method = Plan.Bodiless == Bodiless.Head ? "HEAD" : _trace.Subject.Request.Method;
        using var request = new HttpRequestMessage(new(method), "/")
        {
            Version = _version,
            VersionPolicy = HttpVersionPolicy.RequestVersionExact,
            Headers = { { LeakProbe.Header, "own" }, { "Origin", "https://elsewhere.example" } },
            Content = Plan.Upload is { } upload
                ? new PlannedContent(_trace, upload, () => UntilAsync(() => _trace.Event is not null))
                : null,
        };
        request.Headers.Add("Accept", _trace.Subject.Request.Reconnects ? "text/event-stream" : "*/*");
        try
        {
            using var response =
                await http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, _disconnect.Token);
            _trace.Status = (int)response.StatusCode;
            _trace.IsEventStream = response.Content.Headers.ContentType?.MediaType == "text/event-stream";
            return await _client.ReadAsync(await response.Content.ReadAsStreamAsync(), SignalChange, _disconnect.Token);
        }
        catch (Exception exception) when (exception is HttpRequestException or OperationCanceledException)
        {
            return _disconnect.IsCancellationRequested || _trace.WasUploadCutOffSeen
                ? ClientEnd.Left
                : ClientEnd.Broken;
        }
    }

    /// <summary>Reads a socket as a body, which is whole if the socket closes with 1000, or 1001 at shutdown.</summary>
    private async Task<ClientEnd> ReceiveMessagesAsync(HttpClient http)
    {
        using var socket = await http.OpenWebSocketAsync(
            "/", options =>
                (options.HttpVersion, options.HttpVersionPolicy) = (_version, HttpVersionPolicy.RequestVersionExact));
        (_trace.Status, _trace.IsEventStream) = (101, true);
        return await _client.ReadAsync(new SequenceStream(MessagesAsync()), SignalChange, _disconnect.Token);

        async IAsyncEnumerable<byte[]> MessagesAsync()
        {
            while (await ReceiveOrNullAsync() is { } message)
            {
                yield return message.Bytes.ToArray();
            }

            if ((int?)socket.CloseStatus is not (1000 or 1001))
            {
                _disconnect.Token.ThrowIfCancellationRequested();
                throw new IOException();
            }
        }

        Task<WebSocketMessage?> ReceiveOrNullAsync() => socket.ReceiveAsync(_disconnect.Token)
            .ContinueWith(receive => receive.IsCompletedSuccessfully ? receive.Result : null, TaskScheduler.Default);
    }

    private async Task WatchAsync(HttpContext http, RequestDelegate next)
    {
        if (http.Request.Path == "/next")
        {
            _trace.Leak = LeakProbe.FindLeak(_trace.Event);
            return;
        }

        if (StockMiddleware.IsLater(http))
        {
            await next(http);
            return;
        }

        http.Response.OnCompleted(() =>
        {
            _trace.RecordServed();
            _client.StopPausing();
            SignalChange();
            return Task.CompletedTask;
        });
        var serving = FakeCacheMiddleware.RunAsync(http, next, _trace);
        SignalChange();
        await serving;
    }

    private Task<bool> UntilClientEnds() => UntilAsync(() => _trace.ClientEnd != ClientEnd.StillReading);

    private void SignalChange() =>
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();

    private async Task<bool> UntilAsync(Func<bool> condition)
    {
        for (var changed = _changed.Task; !condition(); changed = _changed.Task)
        {
            await changed.Soon().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (!changed.IsCompleted)
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Timeouts fire quickly in a plan that needs them to, and never in one that does not.</summary>
    private sealed class Clock(FaultPlan plan, Func<Task>? pause) : TimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
        {
            var isNeeded = plan.Client.StallsAt is not null
                || (plan.Source is { IgnoresCancellation: true, End: SourceEnd.Stalls }
                    && dueTime != new H3Options().WriteTimeout);
            if (pause is not null && plan.Shutdown is not null && dueTime == Pump.Grace && !isNeeded)
            {
                // Middleware is told of a drained stream only once the client has had time for its clean end.
                var timer = base.CreateTimer(callback, state, Timeout.InfiniteTimeSpan, period);
                pause().ContinueWith(_ => timer.Change(TimeSpan.Zero, period), TaskScheduler.Default);
                return timer;
            }

            var isPause = plan is { IsBehindCache: true, Shutdown: not null } && dueTime == Pump.Grace;
            var isTimeout = state is not Pump && !isPause;
            return !isTimeout ? base.CreateTimer(callback, state, dueTime, period)
                : isNeeded ? base.CreateTimer(
                    callback, state, TimeSpan.FromMilliseconds(Math.Min(dueTime.TotalMilliseconds, 100)), period)
                : base.CreateTimer(_ => { }, null, Timeout.InfiniteTimeSpan, period);
        }
    }

    private sealed class PlannedContent(Trace trace, UploadPlan plan, Func<Task> untilHandled) : HttpContent
    {
        private readonly ReadOnlyMemory<byte> _body = trace.Subject.Request.Body!.Value;

        protected override async Task SerializeToStreamAsync(Stream stream, TransportContext? context)
        {
            var sent = 0;
            foreach (var end in plan.SplitAt.Append(plan.CutAt ?? _body.Length))
            {
                await stream.WriteAsync(_body[sent..end]);
                await stream.FlushAsync();
                sent = end;
            }

            if (plan.CutAt is not null)
            {
                await untilHandled();
                trace.WasUploadCutOffSeen = true;
                throw new IOException("The upload is cut off.");
            }
        }

        protected override bool TryComputeLength(out long length)
        {
            length = _body.Length;
            return true;
        }
    }
}
