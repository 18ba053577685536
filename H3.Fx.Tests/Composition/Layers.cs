using System.Security.Claims;
using Microsoft.AspNetCore.Builder;

namespace H3.Fx.Tests.Composition;

/// <summary>What the model must know of a middleware. One that changes no response needs none of these.</summary>
[Flags]
public enum Does
{
    Nothing = 0,
    JudgeConditions = 1,
    ServeRanges = 2,
    Compress = 4,
    Cache = 8,
    KeepPrivate = 16,
    Guard = 32,
    HideItems = 64,
    HideValue = 128,
    HideText = 256,
}

/// <param name="Name">It begins with the name of the member that makes it.</param>
/// <param name="Make">Makes a new one, with a name for what it stores.</param>
/// <param name="Does">Its effect.</param>
/// <param name="Header">What a request needs to get past it.</param>
internal sealed record Layer(string Name, Func<string, Middleware> Make, Does Does = default, string Header = null)
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    /// <summary>Every middleware that the generated stacks are made of. A new one joins with a line here.</summary>
    public static readonly Layer[] All =
    [
        new("Compress", _ => Middleware.Compress(), Does.Compress),
        new("ETag", _ => Middleware.ETag(), Does.JudgeConditions),
        new("ETag of little", _ => Middleware.ETag(100, Hour), Does.JudgeConditions),
        new("Conditional", _ => Middleware.Conditional(), Does.JudgeConditions),
        new("Ranges", _ => Middleware.Ranges(), Does.JudgeConditions | Does.ServeRanges),
        new("Cache", _ => Middleware.Cache(Hour), Does.Cache),
        new("Cache of little", _ => Middleware.Cache(Hour, new() { MaxEntryBytes = 100 }), Does.Cache),
        new("Rules", name => Middleware.Rules(new RouteRule("/**") { Name = name, Cache = Hour }), Does.Cache),
        new("AspNet", _ => Middleware.AspNet(web => web.Use((http, next) => next(http)))),
        new("AspNet compression", _ => Middleware.AspNet(web => web.UseResponseCompression())),
        new("Authorize", _ => Middleware.MapEvent(SignIn).Then(Middleware.Authorize()), Does.KeepPrivate),
        new("BasicAuth", _ => Middleware.BasicAuth("a", "b"), Does.KeepPrivate, "Authorization: Basic YTpi"),
        new("Session", _ => new Session<Row>().Middleware, Does.KeepPrivate),
        new("Cors", _ => Middleware.Cors("https://app.example"), Header: "Origin: https://app.example"),
        new("Csrf", _ => Middleware.Csrf()),
        new("Flash", _ => Middleware.Flash()),
        new("RequireContentType", _ => Middleware.RequireContentType("application/json")),
        new("ServerTiming", _ => Middleware.ServerTiming()),
        new("Timeout", _ => Middleware.Timeout(Hour)),
        new("Reauthorize", _ => Middleware.Reauthorize(Hour)),
        new("MapResult, with Until", _ => Middleware.MapResult(result => result.Until(stop => Task.Delay(-1, stop)))),
        new("Recover", _ => Middleware.Recover((FormatException _) => "recovered")),
        new("Identity", _ => Middleware.Identity),
        new("MapEvent", _ => Middleware.MapEvent(e => e.WithHeader("Seen", "yes"))),
        new("OnDelivery", _ => Middleware.OnDelivery(DeliveryStage.Tag, (_, result) => result.WithHeader("Step", "1"))),
        new("From, a guard", Guard, Does.Guard),
        new("MapResult, a filter", _ => Hiding(HideItems), Does.HideItems),
        new("MapResult, a redactor of values", _ => Hiding(HideValue), Does.HideValue),
        new("MapResult, a redactor of text", _ => Hiding(HideText), Does.HideText),
    ];

    public override string ToString() => Name;

    private static Event SignIn(Event e) => e.WithUser(new(new ClaimsIdentity("test")));

    // It signs every response, so that a test can tell that it has run for this very request.
    private static Middleware Guard(string name) => Middleware
        .From(async (e, next) => (e.Headers["Role"] is "stranger" ? Result.Error(403) : await next(e))
            .WithHeader($"Guard-{name}", e.Headers["Number"] ?? ""))
        .Describe(new GuardDescription { Policy = "members" });

    // The owner sees all, and so fills a cache further in with what others must not get.
    private static Middleware Hiding(Func<Result, Result> hide) => Middleware.MapResult((e, result) =>
        (e.Headers["Role"] is "owner" ? result : hide(result)).AppendHeader("Vary", "Role"));

    private static Result HideItems(Result result) => result.MapItems<Row>(rows => rows.Where(row => !row.IsSecret));

    private static Result HideValue(Result result) => result is Result.Json { Value: Row[] rows }
        ? result.WithBody(Result.Json(rows.Where(row => !row.IsSecret).ToArray()))
        : result;

    private static Result HideText(Result result) => result is Result.Content { Text: { } text } content
        && text.Contains(Row.Secret, StringComparison.Ordinal)
        ? result.WithBody(Result.Text(text.Replace(Row.Secret, "***", StringComparison.Ordinal), content.ContentType))
        : result;
}
