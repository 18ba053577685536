using FsCheck.Fluent;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Testing;

/// <summary>What a check of the route laws needs from its caller, and what it tells them.</summary>
public class RouteCheckTests
{
    private static readonly Handler Ok = Handler.From(_ => "ok");

    private static readonly Dictionary<string, (int Status, Func<App> App)> Closed = new()
    {
        ["a condition on its input"] = (400, () =>
            new App().Get("/", From.Query("code").Where(code => code == "secret", "is wrong"), _ => "ok")),
        ["a guard on its handler"] = (401, () => new App().Get("/", Middleware.BasicAuth("ada", "pw").Then(Ok))),
        ["a guard that redirects"] = (302, () => new App()
            .WithServices(services => services.AddAuthorization().AddAuthentication().AddCookie())
            .Get("/", Middleware.Authorize().Then(Ok))),
        ["an input that wants a user"] = (401, () => new App().Get(
            "/", From.Event.Map<int>(_ => throw new HttpException(401)), From.Query<int>("page"), (_, _) => "ok")),
    };

    public static TheoryData<string> ClosedNames => [.. Closed.Keys];

    [Theory, MemberData(nameof(ClosedNames))]
    public async Task A_route_that_refuses_every_request_does_not_pass(string name)
    {
        var (status, app) = Closed[name];

        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(() => RouteLaws.VerifyAsync(app()));

        Assert.Contains($"'GET /', so the laws would prove nothing. The first was answered {status}", refusal.Message);
    }

    [Fact]
    public async Task It_passes_once_it_is_given_what_it_wants()
    {
        await RouteLaws.For(Closed["a condition on its input"].App())
            .WithInput("code", Gen.Constant("secret")).VerifyAsync();
        await RouteLaws.For(Closed["a guard on its handler"].App())
            .WithHeader("Authorization", "Basic YWRhOnB3").VerifyAsync();
    }

    [Fact]
    public async Task Configure_gives_the_host_a_service()
    {
        var check = RouteLaws.For(new App().Get("/", e => $"{e.Services.GetRequiredService<Version>()}"));

        await Assert.ThrowsAsync<RouteLawException>(check.VerifyAsync);
        await (check with { Configure = host => host.Services.AddSingleton(new Version(1, 0)) }).VerifyAsync();
    }

    [Fact]
    public async Task A_generator_can_be_for_some_routes_only()
    {
        var check = RouteLaws.For(new App()
            .Get("/a", From.Query<int>("by"), by => $"{1 / by}")
            .Get("/b", From.Query<int>("by"), by => $"{1 / by}"));
        var forA = check.WithInput("by", Gen.Choose(1, 9), routes: route => route.Pattern == "/a");

        var broken = await Assert.ThrowsAsync<RouteLawException>(forA.VerifyAsync);

        Assert.Equal("/b", broken.Route.Pattern);
        await forA.WithInput("by", Gen.Choose(-9, -1), routes: route => route.Pattern == "/b").VerifyAsync();
        await Assert.ThrowsAsync<InvalidOperationException>(
            check.WithInput("by", Gen.Constant(1), routes: _ => false).VerifyAsync);
    }

    [Fact]
    public async Task Markup_that_the_next_write_replaces_is_found_with_the_write_that_stored_it()
    {
        var motto = "";
        var app = new App()
            .Get("/", _ => Result.Html(Html.Raw(motto)))
            .Put("/", From.Query("motto"), text => motto = text);

        var broken = await Assert.ThrowsAsync<RouteLawException>((RouteLaws.For(app) with { Count = 0 }).VerifyAsync);

        Assert.Equal((RouteLaw.Escaping, "GET /"), (broken.Law, $"{broken.Route}"));
        Assert.Matches(
            @"^curl -i -X PUT 'http://localhost:3000/\?motto=%3Czq%3E' .*\ncurl -i 'http://localhost:3000/'$",
            broken.Curl);
    }

    [Fact]
    public async Task So_is_a_header_in_a_response_that_is_no_page()
    {
        var motto = "";
        var app = new App()
            .Get("/", _ => Result.Native(http =>
            {
                http.Response.Headers["X-Motto"] = motto;
                return Task.CompletedTask;
            }))
            .Put("/", From.Query("motto"), text => motto = text);

        var broken = await Assert.ThrowsAsync<RouteLawException>((RouteLaws.For(app) with { Count = 0 }).VerifyAsync);

        Assert.Contains("an input of an earlier request came back as a header of its own", broken.Message);
        Assert.Contains("?motto=a%0D%0AX-Zq", broken.Curl);
    }
}
