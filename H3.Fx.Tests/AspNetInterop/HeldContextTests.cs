using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>Code that keeps a context, or a part of one, or takes it from the accessor, loses nothing.</summary>
public class HeldContextTests
{
    private static readonly ClaimsPrincipal Ada = new(new ClaimsIdentity([new(ClaimTypes.Name, "ada")], "test"));
    private static readonly Middleware Timed = Middleware.Timeout(Waiting.Limit);

    public static TheoryData<HostMode> Places => Site.Modes;

    public static IEnumerable<object[]> Replaced => Site.Everywhere(["/bare", "/timed", "/guarded"]);

    public static IEnumerable<object[]> Earlier => Site.Everywhere(["/passed", "/called", "/captured"]);

    public static IEnumerable<object[]> Endings => Site.Everywhere(["throws", "refuses", "declines", "answers"]);

    public static IEnumerable<object[]> Losers => Site.Everywhere(["declined", "late", "streaming"]);

    [Theory, MemberData(nameof(Places))]
    public async Task A_service_from_further_out_sees_the_user_and_items_of_the_code_that_uses_it(HostMode mode)
    {
        await using var site = await With(mode, (http, next) =>
        {
            HeldBy(http.RequestServices);
            return next(http);
        }).StartAsync(app => app.Get("/", SigningIn("lost").Then(Handler.Pass).OrElse(SigningIn("won").Then(
            Handler.From(e =>
                $"{HeldBy(e.Services).User.Identity.Name} {string.Concat(HeldBy(e.Services).Items.Values)}")))));

        Assert.Equal("ada won", (await site.AskAsync("/")).Body);

        static Middleware SigningIn(string item) => Middleware.AspNet(web => web.Use((http, next) =>
        {
            (http.User, HeldBy(http.RequestServices).Items[item]) = (Ada, item);
            return next(http);
        }));
    }

    [Theory, MemberData(nameof(Losers))]
    public async Task What_a_branch_writes_through_such_a_service_counts_only_if_it_is_sent(HostMode mode, string when)
    {
        var (mayWrite, hasWritten) = (new TaskCompletionSource(), new TaskCompletionSource());
        var losing = Middleware.Timeout(when == "declined" ? Waiting.Limit : TimeSpan.FromMilliseconds(50))
            .Then(Handler.From(async e =>
            {
                var response = HeldBy(e.Services).Response;
                await (when == "declined" ? Task.CompletedTask : mayWrite.Task);
                try
                {
                    Mark(response, "lost");
                    await (when == "declined" ? Task.CompletedTask : response.WriteAsync("lost"));
                    return Result.Pass();
                }
                finally
                {
                    hasWritten.SetResult();
                }
            }));
        await using var site = await With(mode, (http, next) =>
        {
            HeldBy(http.RequestServices).Response.Cookies.Append("front", "1");
            return next(http);
        }).StartAsync(app => app.Get("/", losing.MapResult(_ => Result.Pass()).OrElse(Timed.Then(Handler.From(async e =>
        {
            await (when == "streaming" ? Task.CompletedTask : LetWriteAsync());
            Mark(HeldBy(e.Services).Response, "won");
            return Result.Iterable(BodyAsync());
        })))));

        var reply = await site.AskAsync("/");

        Assert.Equal(("ab", "won"), (reply.Body, Assert.Single(reply.Headers["Branch"])));
        Assert.Equal(["front=1; path=/", "won=1; path=/"], reply.Headers["Set-Cookie"]);

        Task LetWriteAsync()
        {
            mayWrite.TrySetResult();
            return hasWritten.Task;
        }

        async IAsyncEnumerable<string> BodyAsync()
        {
            yield return "a";
            await LetWriteAsync();
            yield return "b";
        }

        static void Mark(HttpResponse response, string name)
        {
            response.Headers.Append("Branch", name);
            response.Cookies.Append(name, "1");
        }
    }

    [Theory, MemberData(nameof(Earlier))]
    public async Task A_service_from_a_call_that_is_over_works_for_the_code_that_uses_it(HostMode mode, string path)
    {
        var holding = Timed.Then(Handler.From(e => HeldBy(e.Services) is null ? "" : Result.Pass()));
        await using var site = await With(mode).StartAsync(app => app
            .Get("/part", holding)
            .Get("/passed", holding.OrElse(async e => await SignInAsync(HeldBy(e.Services))))
            .Get("/called", async e => await e.CallAsync("/part") is null ? "" : await SignInAsync(HeldBy(e.Services)))
            .Get("/captured", holding.OrElse(e =>
                Result.Capture(async http => await http.Response.WriteAsync(await SignInAsync(HeldBy(e.Services)))))));

        var reply = await site.AskAsync(path);

        Assert.Equal(path, reply.Body);
        Assert.StartsWith(".AspNetCore.Cookies=", reply["Set-Cookie"]);

        static async Task<string> SignInAsync(HttpContext http)
        {
            await http.SignInAsync(Ada);
            return http.Request.Path;
        }
    }

    [Theory, MemberData(nameof(Replaced))]
    public async Task A_sign_out_through_the_accessor_holds_although_the_result_is_replaced(HostMode mode, string path)
    {
        await using var site = await With(mode).StartAsync(app => app
            .Use(Middleware.MapResult(_ => Result.Redirect("/login")))
            .Use("/timed", Timed)
            .Get("/guarded", SignOutAsync).WithMetadata(Anyone())
            .Get("/:other", SignOutAsync));

        Assert.StartsWith(".AspNetCore.Cookies=;", Assert.Single((await site.AskAsync(path)).Headers["Set-Cookie"]));

        static async ValueTask<Result> SignOutAsync(Event e)
        {
            await new HttpContextAccessor().HttpContext.SignOutAsync();
            return Result.Error(401);
        }
    }

    [Theory, MemberData(nameof(Places))]
    public async Task So_does_one_that_middleware_makes_after_a_policy_has_used_the_scheme(HostMode mode)
    {
        await using var site = await With(mode).StartAsync(app => app
            .Use(async (e, next) =>
            {
                var result = await next(e);
                await new HttpContextAccessor().HttpContext.SignOutAsync();
                return result;
            })
            .Get("/", _ => "").WithMetadata(Anyone("Cookies")));

        Assert.StartsWith(".AspNetCore.Cookies=;", Assert.Single((await site.AskAsync("/")).Headers["Set-Cookie"]));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_page_that_sets_a_cookie_through_the_accessor_is_not_cached(HostMode mode)
    {
        var count = 0;
        await using var site = await With(mode).StartAsync(app => app
            .Use(Middleware.Cache(TimeSpan.FromHours(1)))
            .Get("/shared", _ => $"{++count}")
            .Get("/own", _ =>
            {
                new HttpContextAccessor().HttpContext.Response.Cookies.Append("id", $"{++count}");
                return $"{count}";
            }));

        foreach (var (path, body) in new[] { ("/own", "1"), ("/own", "2"), ("/shared", "3"), ("/shared", "3") })
        {
            Assert.Equal(body, (await site.AskAsync(path)).Body);
        }
    }

    [Theory, MemberData(nameof(Places))]
    public async Task Nor_is_one_that_uses_the_platforms_session(HostMode mode)
    {
        var count = 0;
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddHttpContextAccessor().AddDistributedMemoryCache().AddSession(),
            Front = web => web.UseSession(),
        }.StartAsync(app => app.Use(Middleware.Cache(TimeSpan.FromHours(1))).Get("/", _ =>
        {
            new HttpContextAccessor().HttpContext.Session.SetInt32("cart", ++count);
            return $"{count}";
        }));

        Assert.Equal(("1", "2"), ((await site.AskAsync("/")).Body, (await site.AskAsync("/")).Body));
    }

    [Theory, InlineData("/bare"), InlineData("/timed")]
    public async Task The_hosts_session_makes_a_page_private_through_a_kept_context_too(string path)
    {
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = services =>
                services.AddHttpContextAccessor().AddScoped<Holder>().AddDistributedMemoryCache().AddSession(),
            Front = web => web.UseSession().Use((http, next) => next(HeldBy(http.RequestServices))),
        }.StartAsync(app => app.Use("/timed", Timed).Get("/:any", e => $"{HeldBy(e.Services).Session.GetInt32("n")}"));

        Assert.Equal("private", (await site.AskAsync(path))["Cache-Control"]);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_native_result_may_finish_a_body_that_has_begun_there_or_break_it(HostMode mode)
    {
        await using var site = await With(mode).StartAsync(app => app.Use(Timed).Get("/:end", async e =>
        {
            await new HttpContextAccessor().HttpContext.Response.WriteAsync("half");
            return Result.Native(http =>
                e.Path == "/whole" ? http.Response.WriteAsync(", rest") : throw new IOException());
        }));

        Assert.Equal("half, rest", (await site.AskAsync("/whole")).Body);
        await Assert.ThrowsAsync<HttpRequestException>(() => site.AskAsync("/cut"));
    }

    [Theory, MemberData(nameof(Endings))]
    public async Task A_body_that_a_handler_begins_through_the_accessor_never_looks_whole(HostMode mode, string ending)
    {
        await using var site = await With(mode).StartAsync(app => app.Use(Timed).Get("/", async _ =>
        {
            await new HttpContextAccessor().HttpContext.Response.WriteAsync("half");
            return ending switch
            {
                "throws" => throw new IOException(),
                "refuses" => Result.Error(403),
                "declines" => Result.Pass(),
                _ => Result.Text("rest"),
            };
        }));

        await Assert.ThrowsAsync<HttpRequestException>(() => site.AskAsync("/"));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task Native_code_adds_to_the_cookies_and_headers_of_classic_middleware(HostMode mode)
    {
        await using var site = await With(mode).StartAsync(app => app
            .Use(Middleware.AspNet(web => web.Use((http, next) =>
            {
                var kept = http.Response.Headers;
                http.Response.Cookies.Append("first", "1");
                http.Response.OnStarting(async () => kept["Last"] = "yes");
                kept.CacheControl = "public, max-age=60";
                return next(http);
            })))
            .Get("/", _ => Result.Native(http =>
            {
                Assert.Same(http, new HttpContextAccessor().HttpContext);
                http.Response.Cookies.Append("second", $"{http.Response.Headers.SetCookie.Count}");
                http.Response.Headers.CacheControl = "no-store";
                return http.Response.WriteAsync("body");
            })));

        var reply = await site.AskAsync("/");

        Assert.Equal(["first=1; path=/", "second=1; path=/"], reply.Headers["Set-Cookie"]);
        Assert.Equal(("no-store", "yes"), (reply["Cache-Control"], reply["Last"]));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task Middleware_further_out_finds_the_user_and_features_that_the_sent_code_has_left(HostMode mode)
    {
        var after = new Once<string>();
        await using var site = await With(mode, async (http, next) =>
        {
            await next(http);
            after.Set($"{http.User.Identity.Name} {http.Features.Get<Version>()} {http.Features.Get<Uri>()}");
        }).StartAsync(app => app.Use(Timed).Get("/", Handler
            .From(_ => Result.Capture(async http => http.Features.Set(new Uri("lost:"))))
            .MapResult(_ => Result.Native(async http =>
            {
                http.User = Ada;
                http.Features.Set(new Version(1, 2));
            }))));

        await site.AskAsync("/");

        Assert.Equal("ada 1.2 ", await after);
    }

    private static AuthorizationPolicy Anyone(params string[] schemes) =>
        new AuthorizationPolicyBuilder(schemes).RequireAssertion(_ => true).Build();

    private static HttpContext HeldBy(IServiceProvider services) => services.GetRequiredService<Holder>().Http;

    private static SiteOptions With(HostMode mode, Func<HttpContext, RequestDelegate, Task> front = null) => new(mode)
    {
        Services = services =>
            services.AddHttpContextAccessor().AddScoped<Holder>().AddAuthorization().AddAuthentication().AddCookie(),
        Front = front is null ? null : web => web.Use(front),
    };

    private sealed class Holder(IHttpContextAccessor accessor)
    {
        public HttpContext Http { get; } = accessor.HttpContext;
    }
}
