using System.Text;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.RateLimiting;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

internal abstract record RoutePart(string Name, Uses Needs, bool DemandsUser = false);

internal sealed record Layer(
    string Name, Uses Needs, Func<Step, Middleware> Build, bool DemandsUser = false, bool HasFallback = false)
    : RoutePart(Name, Needs, DemandsUser);

internal sealed record Metadata(string Name, object Value, bool DemandsUser = false)
    : RoutePart(Name, Uses.Guards, DemandsUser);

/// <summary>A result whose body must be <see cref="StepContext.Body"/>.</summary>
internal sealed record ResultPart(string Name, Uses Needs, Func<StepContext, Event, Task<Result>> Create)
    : RoutePart(Name, Needs);

/// <summary>What routes are generated from, and how they are put together. A new part takes one line here.</summary>
internal static class RouteParts
{
    public static readonly RoutePart[] All =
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

        new ResultPart("text", 0, TextAsync),
        new ResultPart("Proxy", Uses.Proxies, async (context, _) => Proxy(context, "ab")),
        new ResultPart("Capture", Uses.AspNet, async (context, _) => Capture(context, "ab")),
        new ResultPart(
            "Native", Uses.AspNet, async (context, _) => Result.Native(http => context.WriteBodyAsync(http, "ab"))),
        new ResultPart(
            "two Renders of Proxy", Uses.Renders | Uses.Proxies, (context, e) => RenderAsync(context, e, Proxy)),
        new ResultPart(
            "two Renders of Capture", Uses.Renders | Uses.AspNet, (context, e) => RenderAsync(context, e, Capture)),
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
            StepContext.Current = new(e.Get(TrackedRequest.Key), step);
            StepContext.Current.CheckForLeaks(e);
            return await next(e);
        })
        .Then(step.Parts[0] is Layer layer ? layer.Build(step) : Middleware.Identity);

    private static async ValueTask<Result> AnswerAsync(Event e)
    {
        var context = StepContext.Current;
        if (context.Step.IsGuarded && !context.Request.IsSignedIn && !context.IsTimedOut)
        {
            context.Request.Report("An anonymous request was let in", $"to s{context.Step.Number}");
        }

        return await ((ResultPart)context.Step.Parts[0]).Create(context, e);
    }

    private static Handler Timed(Step step, Handler handler, Func<Result, Result> instead) =>
        handler.Timeout(StepContext.Limit).MapResult((e, result) =>
        {
            if (result.Status != 504)
            {
                return result;
            }

            e.Get(TrackedRequest.Key).TimeOut(step.Inner);
            return instead(result);
        });

    private static Middleware WithFallback(Step step) =>
        next => Timed(step, next, _ => Result.Pass()).OrElse(HandlerOf(step.Fallback));

    private static async ValueTask<Result> AwaitAsync(Event e, Handler next)
    {
        await StepContext.Current.PauseAsync();
        return await next(e);
    }

    private static void BeforeNext(IApplicationBuilder web) => web.Use(async (http, next) =>
    {
        await StepContext.Current.RunAsync(http);
        await next(http);
    });

    private static void AfterNext(IApplicationBuilder web) => web.Use(async (http, next) =>
    {
        var context = StepContext.Current;
        try
        {
            await next(http);
        }
        finally
        {
            await context.RunAsync(http);
        }
    });

    private static async Task<Result> TextAsync(StepContext context, Event e)
    {
        await context.PauseAsync();
        context.CheckForLeaks(e);
        return Result.Text(context.Body("ab")).WithHeader("Mark", context.Mark);
    }

    private static Result Proxy(StepContext context, string halves) =>
        Result.Proxy(
            context.Request.Upstream, new() { Path = $"/{context.Request.Id}/{context.Step.Number}/{halves}" });

    private static Result Capture(StepContext context, string halves) => Result.Capture(async http =>
    {
        await context.RunAsync(http);
        await context.WriteBodyAsync(http, halves);
    });

    private static async Task<Result> RenderAsync(StepContext context, Event e, Func<StepContext, string, Result> half)
    {
        return Result.Text(string.Concat(await Task.WhenAll(ReadAsync("a"), ReadAsync("b"))));

        async Task<string> ReadAsync(string name) => string.Concat(
            await half(context, name).Render(e).Select(chunk => Encoding.ASCII.GetString(chunk.Span)).ToListAsync());
    }
}
