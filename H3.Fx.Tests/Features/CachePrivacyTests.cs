using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Features;

public class CachePrivacyTests : CacheTest
{
    [Theory, InlineData(false), InlineData(true)]
    public async Task A_session_on_either_side_keeps_its_pages_even_if_the_body_reads_it_lazily(bool isOutside)
    {
        var (session, cache) = (new Session<string>(), Middleware.Cache(Minute));
        await using var site = await Site.StartAsync(new App()
            .Use(isOutside ? session.Middleware.Then(cache) : cache.Then(session.Middleware))
            .Get("/in/:name", e => Result.Text("hello").WithNewSession(e, session, e.Params["name"]))
            .Get("/", e => Result.Iterable(Sources.Of(0).Select(_ => session.Read(e) ?? $"guest {Run()}"))));
        var (ann, bob) = (await SignInAsync("ann"), await SignInAsync("bob"));

        string[] pages = [await site.TextAsync("/", ann), await site.TextAsync(), await site.TextAsync("/", bob)];

        Assert.Equal(["ann", "guest 1", "bob", "guest 1"], [.. pages, await site.TextAsync()]);
        Assert.NotEqual(ann, await SignInAsync("ann"));

        async Task<string> SignInAsync(string name) =>
            $"Cookie: {(await site.AskAsync($"/in/{name}"))["Set-Cookie"]!.Split(';')[0]}";
    }

    [Theory]
    [InlineData("Authorization: Bearer a"), InlineData("Cookie: _ga=1; id=2"), InlineData("X-Api-Key: a")]
    [InlineData("X-Forwarded-User: ann"), InlineData("As: ann"), InlineData("Mark: 1")]
    public async Task A_request_that_is_somebodys_neither_fills_nor_reads_the_cache(string header)
    {
        await using var site = await Site.StartAsync(new App()
            .Use((e, next) =>
            {
                if (e.Headers["Mark"] is not null)
                {
                    e.KeepPrivate();
                }

                return next(e.Headers["As"] is null ? e : e.WithUser(new(new ClaimsIdentity("test"))));
            })
            .Use(Middleware.Cache(Minute, new() { IgnoredCookies = ["_ga"], IgnoredHeaders = ["cdn-secret"] }))
            .Get("/", _ => $"{Run()}"));

        Assert.Equal(
            ("1", "2", "3"),
            (await site.TextAsync("/", header), await site.TextAsync(), await site.TextAsync("/", header)));
        Assert.Equal(
            "2", await site.TextAsync("/", "Cookie: _ga=1", "CDN-Secret: s", "User-Agent: a", "Sec-Fetch-User: ?1"));
    }

    [Theory]
    [InlineData("cookie"), InlineData("Set-Cookie: a=b"), InlineData("Cache-Control: max-age=9, Private")]
    [InlineData("Cache-Control: no-store"), InlineData("Cache-Control: no-cache"), InlineData("Vary: Accept, *")]
    [InlineData("lazy items"), InlineData("lazy json"), InlineData("classic cookie"), InlineData("classic user")]
    public async Task A_crowd_does_not_share_a_response_that_turns_out_private(string how)
    {
        var go = new Once();
        await using var site = await Site.StartAsync(Cached().Get("/", async e =>
        {
            await go;
            var id = e.Headers["Id"]!;
            var lazy = Sources.Of(id).Select(text =>
            {
                e.KeepPrivate();
                return text;
            });
            return how switch
            {
                "cookie" => Result.Text(id).WithCookie("a", "b"),
                "lazy items" => Result.Iterable(lazy),
                "lazy json" => Result.Json(lazy),
                "classic cookie" or "classic user" => Result.Capture(async http =>
                {
                    http.User = how == "classic user" ? new(new ClaimsIdentity("test")) : http.User;
                    http.Response.Headers.SetCookie = how == "classic cookie" ? "a=b" : null;
                    await http.Response.Body.WriteAsync(System.Text.Encoding.UTF8.GetBytes(id));
                }),
                _ => Result.Text(id).WithHeader(how.Split(": ")[0], how.Split(": ")[1]),
            };
        }));

        var crowd = Crowd(5, i => site.TextAsync("/", $"Id: {i}"));
        await ArrivedAsync(5);
        go.Set();

        string[] pages = [.. await crowd, await site.TextAsync("/", "Id: 5")];
        Assert.Equal(["0", "1", "2", "3", "4", "5"], pages.Select(page => page.Trim('[', '"', ']')));
    }

    [Fact]
    public async Task A_crowd_that_turns_out_to_vary_runs_once_for_each_variant()
    {
        var go = new Once();
        await using var site = await Site.StartAsync(Cached().Get("/", async e =>
        {
            Run();
            await go;
            return Result.Text(e.Headers["Language"] ?? "none").WithHeader("Vary", "language");
        }));

        var crowd = Crowd(12, i => site.TextAsync("/", $"Language: {i % 3}"));
        await ArrivedAsync(12);
        go.Set();

        Assert.Equal(Enumerable.Range(0, 12).Select(i => $"{i % 3}"), await crowd);
        Assert.Equal(("1", "none", 4), (await site.TextAsync("/", "Language: 1"), await site.TextAsync(), Runs));
    }

    [Theory, InlineData("/middleware"), InlineData("/attribute"), InlineData("/own"), InlineData("/declined")]
    public async Task A_hit_never_skips_a_guard_inside_the_cache(string path)
    {
        var isOpen = true;
        var app = Cached()
            .Use((e, next) => e.Route?.GetMetadata<string>() is null || isOpen ? next(e) : Result.Error(401))
            .Get("/middleware", Middleware.Authorize("open").Then(_ => Result.Text("secret")))
            .Get("/attribute", _ => "secret").WithMetadata(new AuthorizeAttribute("open"))
            .Get("/declined", Handler.Pass)
            .Get("/:other", _ => "secret").WithMetadata("guarded");
        await using var server = await app
            .WithServices(all => all.AddAuthorizationBuilder().AddPolicy("open", p => p.RequireAssertion(_ => isOpen)))
            .ListenAsync();
        using var client = server.CreateClient();
        Assert.Equal("secret", (await client.AskAsync(path)).Body);

        isOpen = false;

        Assert.Equal(401, (await client.AskAsync(path)).Status);
    }

    [Fact]
    public async Task A_password_inside_the_cache_is_asked_of_everyone()
    {
        await using var site =
            await Site.StartAsync(Cached().Use(Middleware.BasicAuth("a", "b")).Get("/", _ => "secret"));

        Assert.Equal("secret", await site.TextAsync("/", "Authorization: Basic YTpi"));
        Assert.Equal(401, (await site.AskAsync()).Status);
    }

    [Fact]
    public async Task Metadata_is_ignored_only_if_asked_and_two_uses_share_nothing()
    {
        var cache = Middleware.Cache(Minute, new() { IncludeRoutesWithMetadata = true });
        var inner = cache.Then(_ => Result.Text($"inner {Run()}")).When(e => e.Headers["Inner"] is not null);
        await using var site = await Site.StartAsync(
            new App().Get("/", inner.OrElse(cache.Then(_ => Result.Text("outer")))).WithMetadata("any"));

        Assert.Equal("inner 1", await site.TextAsync("/", "Inner: 1"));
        Assert.Equal(("outer", "inner 1"), (await site.TextAsync(), await site.TextAsync("/", "Inner: 1")));
    }

    [Fact]
    public async Task The_key_has_the_scheme_host_path_query_and_what_the_app_adds()
    {
        await using var server = await Cached(new() { VaryBy = e => e.Headers["Tenant"] ?? "" })
            .TrustProxies("127.0.0.1").Get("/**", _ => $"{Run()}").ListenAsync();
        using var client = server.CreateClient();
        string[][] requests =
        [
            ["/"], ["/?a"], ["/a/b"], ["/a%2Fb"], ["/", "Host: other"], ["/", "X-Forwarded-Proto: https"],
            ["/", "Tenant: t"],
        ];
        foreach (var (index, request) in requests.Index().Concat(requests.Index()))
        {
            Assert.Equal($"{index + 1}", (await client.AskAsync(request[0], null, request[1..])).Body);
        }
    }
}
