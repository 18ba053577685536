using System.Collections.Concurrent;
using Microsoft.AspNetCore.Authorization;

namespace H3.Fx.Tests.Routing;

/// <summary>A guard that cannot be shown a route does not leave it open.</summary>
public class MissedMetadataTests
{
    private static readonly Middleware Typed =
        next => e => e.Route?.GetMetadata<NeedsRole>() is null ? next(e) : Result.Error(403);

    private static readonly Middleware Listing =
        next => e => e.Route?.Metadata.OfType<NeedsRole>().Any() is true ? Result.Error(403) : next(e);

    private static readonly Middleware Cache = Middleware.Cache(TimeSpan.FromHours(1));

    private static readonly Dictionary<string, Func<App, Func<Handler>, App>> Calls = new()
    {
        ["lambda"] = (app, inner) => app.All("/**", e => inner()(e)),
        ["late"] = (app, inner) => app.All("/**", async e =>
        {
            await Task.Yield();
            return await inner().Timeout(Waiting.Limit)(e);
        }),
        ["middleware"] = (app, inner) => app.Use((e, _) => inner()(e)),
        ["fallback"] = (app, inner) => app.Use(next => next.OrElse(inner())),
        ["classic"] = (app, inner) => app.Use(Middleware.AspNet(web => web.Mount("/", new App().All("/**", inner())))),
        ["captured"] = (app, inner) => app.All("/**", _ => Result.Capture(
            http => new App().All("/**", inner()).ToRequestDelegate(http.RequestServices)(http))),
        ["mounted"] = (app, inner) => app.Mount("/", new App().All("/**", e => inner()(e)).WithMetadata("other")),
    };

    public static TheoryData<string> Names => [.. Calls.Keys];

    [Theory, MemberData(nameof(Names))]
    public async Task A_route_whose_metadata_a_guard_has_missed_is_refused(string name)
    {
        foreach (var guard in (Middleware[])[Typed, Listing])
        {
            foreach (var inside in (Middleware[])[Middleware.Identity, Cache])
            {
                using var client = Calls[name](new App().Use(guard), () => Inner(inside)).CreateClient();

                Assert.Equal(500, (await client.AskAsync("/admin")).Status);
                Assert.Equal("open", (await client.AskAsync("/open")).Body);
            }
        }
    }

    [Theory, MemberData(nameof(Names))]
    public async Task It_is_not_refused_if_the_inner_app_has_the_guard_too(string name)
    {
        foreach (var guard in (Middleware[])[Typed, Listing])
        {
            Assert.Equal(403, (await Calls[name](new App().Use(guard), () => Inner(guard)).AskAsync("/admin")).Status);
        }

        var lenient = Middleware.MapEvent(e => e.WithHeader("Need", $"{e.Route?.GetMetadata<NeedsRole>()}"));
        var reply = await Calls[name](new App().Use(lenient), () => Inner(lenient)).AskAsync("/admin");
        Assert.Equal(("admin", "private"), (reply.Body, reply["Cache-Control"]));
    }

    [Theory, MemberData(nameof(Names))]
    public async Task No_cache_outside_keeps_what_a_guard_inside_has_let_through(string name)
    {
        var guard = Typed.When(e => e.Headers["Role"] is not "admin");
        var inner = Inner(Middleware.MapEvent(e => e.WithHeader("Need", $"{e.Route.GetMetadata<NeedsRole>()}"))
            .Then(guard));
        using var client = Calls[name](new App().Use(Middleware.Cache(TimeSpan.FromHours(1))), () => inner)
            .CreateClient();

        Assert.Equal("admin", (await client.AskAsync("/admin", null, "Role: admin")).Body);
        Assert.Equal(403, (await client.AskAsync("/admin")).Status);
    }

    [Theory, InlineData("lambda"), InlineData("middleware"), InlineData("classic")]
    public async Task It_is_refused_too_if_middleware_looks_only_when_it_has_the_result(string name)
    {
        var redactor = Middleware.MapResult((e, result) => e.Route?.GetMetadata<NeedsRole>() is null ? result : "***");
        using var client = Calls[name](new App().Use(redactor), () => Inner(Middleware.Identity)).CreateClient();

        Assert.Equal((500, 200), ((await client.AskAsync("/admin")).Status, (await client.AskAsync("/open")).Status));

        var inner = Inner(Middleware.MapEvent(e => e.WithHeader("Need", $"{e.Route.GetMetadata<NeedsRole>()}")));
        var excused = await Calls[name](new App().Use(redactor), () => inner).AskAsync("/admin");
        Assert.Equal((200, "private"), (excused.Status, excused["Cache-Control"]));
    }

    [Fact]
    public async Task It_is_served_if_the_outer_route_has_the_same_metadata()
    {
        var lenient = Middleware.MapEvent(e => e.WithHeader("Need", $"{e.Route.GetMetadata<NeedsRole>()}"));
        var app = Calls["lambda"](new App().Use(lenient), () => Inner(Middleware.Identity));

        Assert.Equal("admin", (await app.WithMetadata(new NeedsRole()).AskAsync("/admin")).Body);
    }

    [Fact]
    public async Task A_guard_that_asks_each_route_only_once_has_missed_it_every_time()
    {
        var known = new ConcurrentDictionary<RouteInfo, NeedsRole>();
        var once = Middleware.From((e, next) =>
            known.GetOrAdd(e.Route, route => route.GetMetadata<NeedsRole>()) is null ? next(e) : Result.Error(403));
        using var client = Calls["lambda"](new App().Use(once), () => Inner(Middleware.Identity)).CreateClient();

        Assert.Equal(200, (await client.AskAsync("/open")).Status);
        Assert.Equal(500, (await client.AskAsync("/admin")).Status);
    }

    [Fact]
    public async Task It_is_served_if_nothing_outside_has_looked_for_that_kind()
    {
        var logger = Middleware.MapEvent(e => e.WithHeader("Route", $"{e.Route} {e.Route?.GetMetadata<Uri>()}"));
        var outer = new App().Use(logger).Use(Cache).Use(Middleware.Cors("https://app.example"))
            .Use(Middleware.AspNet(_ => { }));

        var reply = await Calls["lambda"](outer, () => Inner(Middleware.Identity)).AskAsync("/admin");

        Assert.Equal("admin", reply.Body);
    }

    private static Handler Inner(Middleware middleware) => new App()
        .Use(middleware)
        .Get("/admin", _ => "admin").WithMetadata(new NeedsRole())
        .Get("/open", _ => "open").WithMetadata(new AllowAnonymousAttribute(), new GuardDescription())
        .ToHandler();

    private sealed record NeedsRole;
}
