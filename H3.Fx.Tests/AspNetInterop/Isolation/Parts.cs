using System.Text;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.RateLimiting;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

internal abstract record Part(string Name, Uses Needs, bool DemandsUser = false);

internal sealed record Layer(
    string Name, Uses Needs, Func<Step, Middleware> Build, bool DemandsUser = false, bool HasFallback = false)
    : Part(Name, Needs, DemandsUser);

internal sealed record Metadata(string Name, object Value, bool DemandsUser = false)
    : Part(Name, Uses.Guards, DemandsUser);

/// <summary>A result whose body must be <see cref="Work.Body"/>.</summary>
internal sealed record Answer(string Name, Uses Needs, Func<Work, Event, Task<Result>> Give) : Part(Name, Needs);

/// <summary>What routes are generated from, and how they are put together. A new part takes one line here.</summary>
internal static class Parts
{
    public static readonly Part[] All =
    [
        new Layer("await", 0, _ => Middleware.From(AwaitAsync)),

        // With another status, a Timeout further out cannot mistake this one's answer for its own.
        new Layer("Timeout", Uses.Timeouts, step => next => Timed(step, next, error => error.WithStatus(503))),
        new Layer("Timeout, OrElse", Uses.Timeouts, WithFallback, HasFallback: true),
        new Layer("Authorize", Uses.Guards, _ => Middleware.Authorize(), DemandsUser: true),
        new Layer("Authorize(slow policy)", Uses.Guards, _ => Middleware.Authorize("slow policy"), DemandsUser: true),
        new Layer("Authorize(slow scheme)", Uses.Guards, _ => Middleware.Authorize("slow scheme"), DemandsUser: true),
        new Layer("classic, before next", Uses.AspNet, _ => Middleware.AspNet(BeforeNext)),
        new Layer("classic, after next", Uses.AspNet, _ => Middleware.AspNet(AfterNext)),

        new Metadata("[Authorize]", new AuthorizeAttribute(), DemandsUser: true),
        new Metadata("[Authorize(slow policy)]", new AuthorizeAttribute("slow policy"), DemandsUser: true),
        new Metadata("[Authorize(slow scheme)]", new AuthorizeAttribute("slow scheme"), DemandsUser: true),
        new Metadata("[RequireAntiforgeryToken]", new RequireAntiforgeryTokenAttribute()),
        new Metadata("[EnableRateLimiting(queue)]", new EnableRateLimitingAttribute("queue")),
        new Metadata("[EnableRateLimiting(once)]", new EnableRateLimitingAttribute("once")),

        new Answer("text", 0, TextAsync),
        new Answer("Proxy", Uses.Proxies, async (work, _) => Proxy(work, "ab")),
        new Answer("Capture", Uses.AspNet, async (work, _) => Capture(work, "ab")),
        new Answer("Native", Uses.AspNet, async (work, _) => Result.Native(http => work.WriteBodyAsync(http, "ab"))),
        new Answer("two Renders of Proxy", Uses.Renders | Uses.Proxies, (work, e) => RenderAsync(work, e, Proxy)),
        new Answer("two Renders of Capture", Uses.Renders | Uses.AspNet, (work, e) => RenderAsync(work, e, Capture)),
    ];

    /// <summary>Layers in front of the metadata are the app's middleware, and the others wrap the handler.</summary>
    public static App AppOf(Step[] stack)
    {
        var at = Array.FindIndex(stack, step => step.Parts[0] is Metadata);
        var app = stack[..(at + 1)].Aggregate(new App(), (app, step) => app.Use(MiddlewareOf(step)));
        return app.Post("/", HandlerOf(stack[(at + 1)..]))
            .WithMetadata(at < 0 ? [] : [.. stack[at].Parts.Cast<Metadata>().Select(part => part.Value)]);
    }

    private static Handler HandlerOf(Step[] stack) =>
        MiddlewareOf(stack[0]).Then(stack is [_] ? AnswerAsync : HandlerOf(stack[1..]));

    private static Middleware MiddlewareOf(Step step) => Middleware
        .From(async (e, next) =>
        {
            Work.Current = new(e.Get(Visit.Key), step);
            Work.Current.Inspect(e);
            return await next(e);
        })
        .Then(step.Parts[0] is Layer layer ? layer.Build(step) : Middleware.Identity);

    private static async ValueTask<Result> AnswerAsync(Event e)
    {
        var work = Work.Current;
        if (work.Step.IsGuarded && !work.Visit.IsSignedIn && !work.IsTimedOut)
        {
            work.Visit.Report("An anonymous request was let in", $"to s{work.Step.Number}");
        }

        return await ((Answer)work.Step.Parts[0]).Give(work, e);
    }

    private static Handler Timed(Step step, Handler handler, Func<Result, Result> instead) =>
        handler.Timeout(Work.Limit).MapResult((e, result) =>
        {
            if (result.Status != 504)
            {
                return result;
            }

            e.Get(Visit.Key).TimeOut(step.Inner);
            return instead(result);
        });

    private static Middleware WithFallback(Step step) =>
        next => Timed(step, next, _ => Result.Pass()).OrElse(HandlerOf(step.Fallback));

    private static async ValueTask<Result> AwaitAsync(Event e, Handler next)
    {
        await Work.Current.PauseAsync();
        return await next(e);
    }

    private static void BeforeNext(IApplicationBuilder web) => web.Use(async (http, next) =>
    {
        await Work.Current.RunAsync(http);
        await next(http);
    });

    private static void AfterNext(IApplicationBuilder web) => web.Use(async (http, next) =>
    {
        var work = Work.Current;
        try
        {
            await next(http);
        }
        finally
        {
            await work.RunAsync(http);
        }
    });

    private static async Task<Result> TextAsync(Work work, Event e)
    {
        await work.PauseAsync();
        work.Inspect(e);
        return Result.Text(work.Body("ab")).WithHeader("Mark", work.Mark);
    }

    private static Result Proxy(Work work, string halves) =>
        Result.Proxy(work.Visit.Upstream, new() { Path = $"/{work.Visit.Id}/{work.Step.Number}/{halves}" });

    private static Result Capture(Work work, string halves) => Result.Capture(async http =>
    {
        await work.RunAsync(http);
        await work.WriteBodyAsync(http, halves);
    });

    private static async Task<Result> RenderAsync(Work work, Event e, Func<Work, string, Result> half)
    {
        return Result.Text(string.Concat(await Task.WhenAll(ReadAsync("a"), ReadAsync("b"))));

        async Task<string> ReadAsync(string name) => string.Concat(
            await half(work, name).Render(e).Select(chunk => Encoding.ASCII.GetString(chunk.Span)).ToListAsync());
    }
}
