using System.Net.Http.Headers;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Testing;

/// <summary>What the client and the server observed of one request.</summary>
internal sealed class ObservedResponse
{
    public TaskCompletionSource Ended { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Telemetry Log { get; } = new();

    /// <summary>The route whose handler it got to, past the router, the middleware and the guards.</summary>
    public string? ReachedRoute { get; set; }

    /// <summary>Whether the route's inputs, or a guard on its handler, then rejected it.</summary>
    public bool WasRefused { get; set; }

    public Outcome? Outcome { get; set; }

    /// <summary>Null if no response began in time.</summary>
    public int? Status { get; set; }

    public Dictionary<string, string> Headers { get; } = new(StringComparer.OrdinalIgnoreCase);

    public string MediaType => MediaTypeHeaderValue.TryParse(Headers.GetValueOrDefault("Content-Type"), out var type)
        ? type.MediaType!.ToLowerInvariant()
        : "";

    /// <summary>Whether its body has to end. Any other may be a stream that is meant to stay open.</summary>
    public bool IsFinite =>
        Status is null or >= 400 || Headers.ContainsKey("Content-Length") || MediaType == "application/json";

    public bool IsPage => MediaType is "text/html" or "application/xhtml+xml" or "image/svg+xml";

    /// <summary>Completes once the body has been read or abandoned, and the properties below are set.</summary>
    public Task Finished { get; set; } = Task.CompletedTask;

    public string Body { get; set; } = "";

    public ClientEnd End { get; set; }

    /// <summary>Whether it was abandoned on a timeout, and not because enough had been read.</summary>
    public bool HasTimedOut { get; set; }

    public bool HasEnded { get; set; }
}

/// <summary>Serves an app in memory, and sends it requests: each once the one before has its headers.</summary>
internal sealed class RouteTestHost(RouteCheck check) : IStartupFilter, ILoggerProvider, ILogger
{
    private const int MaxItems = 4;
    private const int MaxBytes = 1 << 20;

    private readonly AsyncLocal<ObservedResponse?> _serving = new();
    private volatile ObservedResponse _latest = new();

    public Task<Server> StartAsync() => check.App
        .MapRoutes(route => route with { Handler = Watched(route.Handler) })
        .OnOutcome((e, outcome) => { ObservedFor(e)?.Outcome = outcome; })
        .StartInMemoryAsync(["--shutdownTimeoutSeconds=1"], builder =>
        {
            builder.Logging.ClearProviders().AddProvider(this);
            builder.Services.AddSingleton<IStartupFilter>(this);
            check.Configure?.Invoke(builder);
        });

    /// <summary>Returns once the headers arrive. The body is read, or abandoned, in the background.</summary>
    public async Task<ObservedResponse> SendAsync(
        HttpClient client, RawRequest request, TimeSpan timeout, bool readsBody = true)
    {
        var observed = _latest = new();
        using var deadline = new CancellationTokenSource(timeout);
        try
        {
            var response =
                await client.SendAsync(request.ToMessage(), HttpCompletionOption.ResponseHeadersRead, deadline.Token);
            observed.Status = (int)response.StatusCode;
            foreach (var (name, values) in response.Headers.NonValidated.Concat(response.Content.Headers.NonValidated))
            {
                observed.Headers[name] = values.ToString();
            }

            observed.Finished = FinishAsync(response, observed, timeout, readsBody);
        }
        catch (OperationCanceledException)
        {
            (observed.End, observed.HasTimedOut) = (ClientEnd.Left, true);
        }
        catch (HttpRequestException)
        {
            observed.End = ClientEnd.Broken;
            observed.HasEnded = await observed.Ended.Task.SucceedsWithinAsync(timeout, TimeProvider.System);
        }

        return observed;
    }

    public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) => app => next(app.Use(WatchAsync));

    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception,
        Func<TState, Exception?, string> formatter) =>
        _serving.Value?.Log.Log(logLevel, eventId, state, exception, formatter);

    public void Dispose() { }

    // A sub-request has none.
    private static ObservedResponse? ObservedFor(Event e) =>
        e.Exchange.Root == e.Exchange ? e.Read(static http => http.Features.Get<ObservedResponse>()) : null;

    private Handler Watched(Handler handler)
    {
        var isGuarded = Description.Of(handler).Notes.OfType<GuardDescription>().Any();
        return Description.Wrap(handler, async e =>
        {
            var observed = ObservedFor(e);

            // A request for another route may match one that was left out, and that must not run.
            if (observed is not null && e.Route is { } route && check.Skip(route))
            {
                return Result.Error(404);
            }

            observed?.ReachedRoute = e.Route?.ToString();
            var result = await Boundary.Call(handler, e);

            // A route's inputs, and a guard that is part of its handler, show only by how they refuse. One of ASP.NET
            // Core's schemes may do so with a redirect of its own.
            observed?.WasRefused = result is { Status: 401 or 403 } or Result.Error { Status: 400, Data: InputError[] }
                || (isGuarded && result is { Status: 302 } and not Result.Redirect);
            return result;
        });
    }

    private static async Task FinishAsync(
        HttpResponseMessage response, ObservedResponse observed, TimeSpan timeout, bool readsBody)
    {
        using (response)
        {
            observed.End = readsBody ? await ReadAsync(response, observed, timeout) : ClientEnd.Left;
        }

        observed.HasEnded = await observed.Ended.Task.SucceedsWithinAsync(timeout, TimeProvider.System);
    }

    // What is kept is counted in items and bytes, so that it is the same however the body was split or delayed.
    private static async Task<ClientEnd> ReadAsync(
        HttpResponseMessage response, ObservedResponse observed, TimeSpan timeout)
    {
        var (buffer, body) = (new byte[16 * 1024], new MemoryStream());
        var stream = await response.Content.ReadAsStreamAsync();
        using var deadline = new CancellationTokenSource(timeout);
        try
        {
            while (await stream.ReadAsync(buffer, deadline.Token) is > 0 and var count)
            {
                body.Write(buffer, 0, count);
                if (LengthToKeep(body.GetBuffer().AsSpan(0, (int)body.Length), observed) is { } length)
                {
                    body.SetLength(length);
                    return ClientEnd.Left;
                }
            }

            return ClientEnd.Clean;
        }
        catch (OperationCanceledException)
        {
            observed.HasTimedOut = true;
            return ClientEnd.Left;
        }
        catch (IOException)
        {
            return ClientEnd.Broken;
        }
        finally
        {
            observed.Body = Encoding.UTF8.GetString(body.GetBuffer(), 0, (int)body.Length);
        }
    }

    /// <summary>How much of a body to keep, once no more of it is wanted.</summary>
    private static int? LengthToKeep(ReadOnlySpan<byte> body, ObservedResponse observed)
    {
        if (observed is { IsFinite: false, MediaType: "text/event-stream" or "application/jsonl" })
        {
            var separator = observed.MediaType == "application/jsonl" ? "\n"u8 : "\n\n"u8;
            var items = 0;
            foreach (var item in body.Split(separator))
            {
                // A heartbeat is no item.
                if (item.End.Value < body.Length && !body[item].StartsWith((byte)':') && ++items == MaxItems)
                {
                    return item.End.Value + separator.Length;
                }
            }
        }

        return body.Length >= MaxBytes ? MaxBytes : null;
    }

    private async Task WatchAsync(HttpContext http, RequestDelegate next)
    {
        var observed = _serving.Value = _latest;
        http.Features.Set(observed);
        http.Response.OnCompleted(() => Task.FromResult(observed.Ended.TrySetResult()));
        try
        {
            await next(http);
        }
        catch (Exception exception)
        {
            // The server logs it too, but only once the request is over.
            observed.Log.RecordError(exception);
            throw;
        }
    }
}
