using System.Net.Http.Headers;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Testing;

/// <summary>What came of one request, on both sides.</summary>
internal sealed class Visit
{
    public TaskCompletionSource Ended { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Telemetry Log { get; } = new();

    /// <summary>The route whose handler it got to, past the router, the middleware and the guards.</summary>
    public string? Reached { get; set; }

    /// <summary>Whether it was turned away there after all, by the route's inputs or a guard on its handler.</summary>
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

    /// <summary>Completes once the body has been read or left, and all that follows is known.</summary>
    public Task Finished { get; set; } = Task.CompletedTask;

    public string Body { get; set; } = "";

    public ClientEnd End { get; set; }

    /// <summary>Whether it was left because its time was up, and not because enough had been read.</summary>
    public bool HasTimedOut { get; set; }

    public bool HasEnded { get; set; }
}

/// <summary>Serves an app in memory, and sends it requests: each once the one before has its headers.</summary>
internal sealed class Visitor(RouteCheck check) : IStartupFilter, ILoggerProvider, ILogger
{
    private const int FewItems = 4;
    private const int MaxBytes = 1 << 20;

    private readonly AsyncLocal<Visit?> _serving = new();
    private volatile Visit _latest = new();

    public Task<Server> StartAsync() => check.App
        .MapRoutes(route => route with { Handler = Watched(route.Handler) })
        .OnOutcome((e, outcome) => { VisitOf(e)?.Outcome = outcome; })
        .StartInMemoryAsync(["--shutdownTimeoutSeconds=1"], builder =>
        {
            builder.Logging.ClearProviders().AddProvider(this);
            builder.Services.AddSingleton<IStartupFilter>(this);
            check.Configure?.Invoke(builder);
        });

    /// <summary>Gives the visit once it has its headers. Its body is read, or else left, in the background.</summary>
    public async Task<Visit> SendAsync(HttpClient client, Wire wire, TimeSpan timeout, bool readsBody = true)
    {
        var visit = _latest = new();
        using var late = new CancellationTokenSource(timeout);
        try
        {
            var response =
                await client.SendAsync(wire.ToMessage(), HttpCompletionOption.ResponseHeadersRead, late.Token);
            visit.Status = (int)response.StatusCode;
            foreach (var (name, values) in response.Headers.NonValidated.Concat(response.Content.Headers.NonValidated))
            {
                visit.Headers[name] = values.ToString();
            }

            visit.Finished = FinishAsync(response, visit, timeout, readsBody);
        }
        catch (OperationCanceledException)
        {
            (visit.End, visit.HasTimedOut) = (ClientEnd.Left, true);
        }
        catch (HttpRequestException)
        {
            visit.End = ClientEnd.Broken;
            visit.HasEnded = await visit.Ended.Task.SucceedsWithinAsync(timeout, TimeProvider.System);
        }

        return visit;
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
    private static Visit? VisitOf(Event e) =>
        e.Exchange.Root == e.Exchange ? e.Read(static http => http.Features.Get<Visit>()) : null;

    private Handler Watched(Handler handler)
    {
        var isGuarded = Described.NotesOf(handler).OfType<GuardDescription>().Any();
        return async e =>
        {
            var visit = VisitOf(e);

            // A request for another route may match one that was left out, and that must not run.
            if (visit is not null && e.Route is { } route && check.Skip(route))
            {
                return Result.Error(404);
            }

            visit?.Reached = e.Route?.ToString();
            var result = await Boundary.Call(handler, e);

            // A route's inputs, and a guard that is part of its handler, show only by how they refuse. One of ASP.NET
            // Core's schemes may do so with a redirect of its own.
            visit?.WasRefused = result is { Status: 401 or 403 } or Result.Error { Status: 400, Data: InputError[] }
                || (isGuarded && result is { Status: 302 } and not Result.Redirect);
            return result;
        };
    }

    private static async Task FinishAsync(HttpResponseMessage response, Visit visit, TimeSpan timeout, bool readsBody)
    {
        using (response)
        {
            visit.End = readsBody ? await ReadAsync(response, visit, timeout) : ClientEnd.Left;
        }

        visit.HasEnded = await visit.Ended.Task.SucceedsWithinAsync(timeout, TimeProvider.System);
    }

    // What is kept is counted in items and bytes, so that it is the same however the body was split or delayed.
    private static async Task<ClientEnd> ReadAsync(HttpResponseMessage response, Visit visit, TimeSpan timeout)
    {
        var (buffer, body) = (new byte[16 * 1024], new MemoryStream());
        var stream = await response.Content.ReadAsStreamAsync();
        using var late = new CancellationTokenSource(timeout);
        try
        {
            while (await stream.ReadAsync(buffer, late.Token) is > 0 and var count)
            {
                body.Write(buffer, 0, count);
                if (Enough(body.GetBuffer().AsSpan(0, (int)body.Length), visit) is { } length)
                {
                    body.SetLength(length);
                    return ClientEnd.Left;
                }
            }

            return ClientEnd.Clean;
        }
        catch (OperationCanceledException)
        {
            visit.HasTimedOut = true;
            return ClientEnd.Left;
        }
        catch (IOException)
        {
            return ClientEnd.Broken;
        }
        finally
        {
            visit.Body = Encoding.UTF8.GetString(body.GetBuffer(), 0, (int)body.Length);
        }
    }

    /// <summary>How much of a body to keep, once no more of it is wanted.</summary>
    private static int? Enough(ReadOnlySpan<byte> body, Visit visit)
    {
        if (visit is { IsFinite: false, MediaType: "text/event-stream" or "application/jsonl" })
        {
            var separator = visit.MediaType == "application/jsonl" ? "\n"u8 : "\n\n"u8;
            var items = 0;
            foreach (var item in body.Split(separator))
            {
                // A heartbeat is no item.
                if (item.End.Value < body.Length && !body[item].StartsWith((byte)':') && ++items == FewItems)
                {
                    return item.End.Value + separator.Length;
                }
            }
        }

        return body.Length >= MaxBytes ? MaxBytes : null;
    }

    private async Task WatchAsync(HttpContext http, RequestDelegate next)
    {
        var visit = _serving.Value = _latest;
        http.Features.Set(visit);
        http.Response.OnCompleted(() => Task.FromResult(visit.Ended.TrySetResult()));
        try
        {
            await next(http);
        }
        catch (Exception exception)
        {
            // The server logs it too, but only once the request is over.
            visit.Log.NoteError(exception);
            throw;
        }
    }
}
