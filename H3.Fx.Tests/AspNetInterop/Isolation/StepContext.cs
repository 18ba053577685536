using System.Security.Claims;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>What a step does for one request: it pauses, and reads and writes all that it can reach.</summary>
internal sealed record StepContext(TrackedRequest Request, Step Step)
{
    /// <summary>The limit of every Timeout.</summary>
    public static readonly TimeSpan Limit = TimeSpan.FromMilliseconds(12);

    private const string LeakRule = "Code saw something of another request";

    // The server may keep a request until its late code has ended, so no step can wait for ever for what comes after.
    private static readonly TimeSpan LongestPause = 4 * Limit;

    private static readonly AsyncLocal<StepContext> Ambient = new();

    /// <summary>How services find their request and step, without trusting the HttpContext under test.</summary>
    public static StepContext Current { get => Ambient.Value; set => Ambient.Value = value; }

    public string Mark => Request.MarkOf(Step);

    public bool IsTimedOut => Request.TimeoutOf(Step).IsCompleted;

    private static HttpContext? FromAccessor => new HttpContextAccessor().HttpContext;

    public static ClaimsPrincipal User(string name, bool isSignedIn) =>
        new(new ClaimsIdentity([new(ClaimTypes.Name, name)], isSignedIn ? "test" : null));

    /// <summary>The halves "a" and "b" of the step's body. Some are large enough to meet backpressure.</summary>
    public string Body(string halves) =>
        string.Concat(halves.SelectMany(half => Enumerable.Repeat($"{Mark}{half} ", Request.Id % 16 == 0 ? 5000 : 2)));

    public Task PauseAsync() => Request.TrackAsync(Step, () => Step.Pause switch
    {
        Pause.None => Task.CompletedTask,
        Pause.Yield => Task.Run(() => { }),
        Pause.Short => Task.Delay(Limit / 4),
        Pause.NearTimeout => Task.Delay(Limit),
        Pause.Long => Task.Delay(3 * Limit),
        Pause.UntilTimedOut => Task.WhenAny(Request.TimeoutOf(Step), Task.Delay(LongestPause)),
        _ => Task.WhenAny(Request.NextArrived.Task, Task.Delay(LongestPause)),
    });

    /// <summary>Writes to the context both before and after the pause.</summary>
    public Task RunAsync(HttpContext given) => Request.TrackAsync(Step, async () =>
    {
        var http = Step.Source switch
        {
            Source.Given => given,
            Source.Kept => Request.Kept ??= FromAccessor,
            _ => FromAccessor,
        };
        await WriteAsync(http);
        await PauseAsync();
        await WriteAsync(Step.Source == Source.AccessorAfterPause ? FromAccessor : http);
    });

    public async Task WriteBodyAsync(HttpContext http, string halves)
    {
        var body = Body(halves);
        await http.Response.WriteAsync(body[..(body.Length / 2)]);
        await PauseAsync();
        await http.Response.WriteAsync(body[(body.Length / 2)..]);
    }

    public void CheckForLeaks(Event e) => Try(() =>
    {
        Request.CheckForLeak(LeakRule, $"e.User at s{Step.Number}", Names(e.User));
        Request.CheckForLeak(LeakRule, $"e.Headers at s{Step.Number}", $"{e.Headers["Mark"]} {e.Headers["User"]}");
    });

    private static string Names(ClaimsPrincipal user) => string.Join(' ', user.Claims.Select(claim => claim.Value));

    // A context may refuse code that comes too late in any way, as long as nothing leaks.
    private static void Try(params Action[] actions)
    {
        foreach (var action in actions)
        {
            _ = Record.Exception(action);
        }
    }

    private async Task WriteAsync(HttpContext? http)
    {
        if (http is null)
        {
            return;
        }

        // In time, a user for an anonymous request would rightly let it in, and a status or bytes would be its answer.
        var isLate = IsTimedOut;

        // Two Renders may share a context, which is not thread-safe.
        lock (Request)
        {
            Try(
                () => Request.CheckForLeak(LeakRule, $"User at s{Step.Number}", Names(http.User)),
                () => Request.CheckForLeak(LeakRule, $"Items at s{Step.Number}", $"{http.Items["Mark"]}"),
                () => Request.CheckForLeak(
                    LeakRule, $"Request.Headers at s{Step.Number}", http.Request.Headers["Mark"]),
                () => http.User = User(Mark, Request.IsSignedIn || isLate),
                () => http.Items["Mark"] = Mark,
                () => http.Request.Headers["Mark"] = Mark,
                () => http.Response.Headers[$"Mark-{Step.Number}"] = Mark,
                () => http.Response.Cookies.Append($"mark-{Step.Number}", Mark));
        }

        // Only for some requests, since stray bytes break a transfer and so hide the quieter leaks.
        if (isLate && Request.Id % 3 == 0)
        {
            Try(() => http.Response.StatusCode = 418);
            _ = await Record.ExceptionAsync(() => http.Response.WriteAsync($" {Mark} "));
        }
    }
}
