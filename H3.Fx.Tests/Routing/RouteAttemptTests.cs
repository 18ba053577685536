using H3.Fx.Tests.Features;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Cors;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Routing;

/// <summary>Middleware sees the metadata of the route that answers, and only that run of it counts.</summary>
public class RouteAttemptTests
{
    private static readonly EventKey<string> Trail = new();

    // It lets in only what is marked, so a mark that is shown for the wrong route would open that.
    private static readonly Middleware OnlyPublic =
        next => e => e.Route?.GetMetadata<string>() is "public" ? next(e) : Result.Error(403);

    private static readonly Middleware NotAdmin =
        next => e => e.Route?.GetMetadata<string>() is "admin" ? Result.Error(403) : next(e);

    private static readonly Handler Inner = new App()
        .Get("/admin", _ => "admin").WithMetadata("admin")
        .Get("/public", _ => "public").WithMetadata("public")
        .Get("/plain", _ => "plain")
        .Get("/declines/:x", Handler.Pass).WithMetadata("public")
        .Get("/declines/**", _ => "admin").WithMetadata("admin")
        .Get("/nobody", Handler.Pass).WithMetadata("public")
        .ToHandler();

    private static readonly Dictionary<string, Handler> Nestings = new()
    {
        ["alone"] = Inner,
        ["wrapped"] = Middleware.ETag().Then(Inner).Timeout(Waiting.Limit),
        ["second"] = new App().Get("/other", _ => "other").ToHandler().OrElse(Inner),
        ["twice"] = new App().Use(Middleware.Csrf()).All("/**", Inner).ToHandler(),
        ["lazy"] = Handler.Lazy(() => Inner),
        ["after a handler"] = Handler.From(_ => Result.Pass()).OrElse(Inner),
        ["twice after a handler"] = Handler.From(_ => Result.Pass())
            .OrElse(new App().All("/**", Handler.From(_ => Result.Pass()).OrElse(Inner)).WithMetadata(1).ToHandler()),
    };

    public static TheoryData<string> Names => [.. Nestings.Keys];

    [Fact]
    public async Task Middleware_counts_once_for_the_route_that_answers()
    {
        var fallbacks = 0;
        var reply = await new App()
            .Use(Middleware.MapEvent(e => e.With(Trail, $"{(e.TryGet(Trail, out var trail) ? trail : "")}>")))
            .Use(Middleware.MapResult(result => result.AppendHeader("Seen", "1")))
            .Use(next => next.OrElse(_ => $"{++fallbacks}"))
            .Get("/a", Handler.Pass)
            .Get("/**", e => e.Get(Trail)).WithMetadata("marked")
            .AskAsync("/a");

        Assert.Equal((">", 1, 0), (reply.Body, reply.Headers["Seen"].Count(), fallbacks));
    }

    [Fact]
    public async Task Classic_middleware_has_let_go_of_the_route_that_declined()
    {
        var reply = await new App()
            .WithServices(services => services.AddCors().AddRateLimiter(_ => { }))
            .Use(Middleware.Identity.Then(Middleware.AspNet(web => web.UseRateLimiter(OneAtATime()))))
            .Use(Middleware.AspNet(web => web.UseCors(policy => policy.AllowAnyOrigin())))
            .Get("/a", Handler.Pass).WithMetadata(new EnableRateLimitingAttribute("one"))
            .Get("/**", _ => "b").WithMetadata(new EnableRateLimitingAttribute("one"), new DisableCorsAttribute())
            .AskAsync("/a", null, "Origin: https://other.example");

        Assert.Equal((200, "b", null), (reply.Status, reply.Body, reply["Access-Control-Allow-Origin"]));

        static RateLimiterOptions OneAtATime() =>
            new RateLimiterOptions().AddConcurrencyLimiter("one", options => options.PermitLimit = 1);
    }

    [Theory, MemberData(nameof(Names))]
    public async Task A_guard_sees_the_metadata_of_an_app_within_a_handler(string nesting)
    {
        App[] apps =
        [
            new App().Use(NotAdmin).All("/**", Nestings[nesting]),
            new App().All("/**", NotAdmin.Then(Nestings[nesting])),
        ];
        foreach (var app in apps)
        {
            Assert.Equal(
                "403 200 200 403 404",
                await StatusesAsync(app, "/admin", "/public", "/plain", "/declines/1", "/nobody"));
        }
    }

    [Fact]
    public async Task No_other_handler_answers_under_that_metadata()
    {
        Handler secret = _ => new("secret");
        Handler[] others =
            [secret.OrElse(Inner), Inner.When(_ => false).OrElse(secret), Handler.Lazy(() => secret).OrElse(Inner)];

        var app = new App().Use(OnlyPublic).All("/**", Inner.OrElse(secret));

        Assert.Equal("200 403 403 403", await StatusesAsync(app, "/public", "/nobody", "/declines/1", "/plain"));
        foreach (var other in others)
        {
            Assert.Equal("403", await StatusesAsync(new App().Use(OnlyPublic).All("/**", other), "/public"));
        }
    }

    [Fact]
    public async Task Middleware_runs_once_for_an_app_that_is_asked_first()
    {
        var runs = 0;
        var app = new App().Use((e, next) => ++runs > 0 ? next(e) : default).All("/**", Nestings["second"]);

        Assert.Equal(("200 200", 2), (await StatusesAsync(app, "/public", "/plain"), runs));
    }

    [Theory, MemberData(nameof(Names))]
    public async Task No_cache_answers_before_a_guard_has_seen_the_route(string name)
    {
        Middleware[] caches =
        [
            Middleware.AspNet(web => web.UseOutputCache()),
            Middleware.AspNet(web => web.UseResponseCaching()),
            Middleware.Cache(TimeSpan.FromHours(1), new() { IncludeRoutesWithMetadata = true }),
        ];
        foreach (var cache in caches)
        {
            await using var site = await Site.StartAsync(
                new App()
                    .Use(NotAdmin.When(e => e.Headers["Role"] is null)).Use(cache)
                    .Use(Middleware.MapResult(result => result.WithHeader("Cache-Control", "public, max-age=60")))
                    .Get("/open", _ => "open")
                    .Get("/own/:x", Handler.Pass)
                    .Get("/own/**", _ => "admin").WithMetadata("admin")
                    .All("/**", Nestings[name]),
                services => services.AddResponseCaching()
                    .AddOutputCache(options => options.AddBasePolicy(policy => policy.Cache())));

            foreach (var path in (string[])["/admin", "/declines/1", "/own/1"])
            {
                Assert.Equal("admin", await site.TextAsync(path, "Role: admin"));
                Assert.Equal(403, (await site.AskAsync(path)).Status);
            }

            await site.AskAsync("/open");
            Assert.NotNull((await site.AskAsync("/open"))["Age"]);
        }
    }

    private static async Task<string> StatusesAsync(App app, params string[] paths)
    {
        using var client = app.CreateClient();
        return string.Join(' ', await paths.ToAsyncEnumerable()
            .Select(async (string path, CancellationToken _) => (await client.AskAsync(path)).Status).ToListAsync());
    }
}
