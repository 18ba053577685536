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
    public async Task It_is_not_if_the_inner_app_has_the_guard_too(string name)
    {
        foreach (var guard in (Middleware[])[Typed, Listing])
        {
            Assert.Equal(403, (await Calls[name](new App().Use(guard), () => Inner(guard)).AskAsync("/admin")).Status);
        }

        var lenient = Middleware.MapEvent(e => e.WithHeader("Need", $"{e.Route?.GetMetadata<NeedsRole>()}"));
        var reply = await Calls[name](new App().Use(lenient), () => Inner(lenient)).AskAsync("/admin");
        Assert.Equal("admin", reply.Body);
    }

    [Fact]
    public async Task Nor_if_nothing_outside_has_looked_for_that_kind()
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
