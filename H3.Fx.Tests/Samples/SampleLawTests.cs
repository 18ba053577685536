using System.Reflection;
using FsCheck;
using FsCheck.Fluent;
using H3.Fx.Samples;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Samples;

/// <summary>The route laws on every sample. One that has an App is found by itself.</summary>
[Trait("Tier", "Slow")]
public class SampleLawTests
{
    private const string Ada = "Basic YWRhOmxvdmVsYWNl";

    // The lab fails on request, which is what it is for.
    private static readonly Gen<int> NeverFails = Gen.Elements(-1, int.MaxValue);

    private static readonly Dictionary<string, App> Apps = typeof(Hello).Assembly.GetTypes()
        .Select(type => type.GetProperty("App", BindingFlags.Public | BindingFlags.Static))
        .OfType<PropertyInfo>()
        .Select(property => (property.DeclaringType.Name, App: (App)property.GetValue(null)))
        .Append((Name: nameof(Rooms), App: Rooms.On(new())))
        .Append((Name: nameof(Chat), App: Chat.On(store: null)))
        .Append((Name: nameof(Answers), App: Answers.On(new())))
        .Append((Name: nameof(Assistant), App: Assistant.Chat(new ScriptedModel(), store: null)))
        .Append((Name: "Completions", App: Assistant.Completions(new ScriptedModel())))
        .ToDictionary(sample => sample.Name, sample => sample.App);

    public static TheoryData<string> Names => [.. Apps.Keys];

    [Theory, MemberData(nameof(Names))]
    public Task Every_route_keeps_the_laws(string sample)
    {
        var check = RouteLaws.For(Apps[sample]) with { Count = 20 };
        return (sample switch
        {
            nameof(Lab) => check.WithInput("failAt", NeverFails),
            nameof(Account) => check.WithHeader("Authorization", Ada),
            _ => check,
        }).VerifyAsync();
    }

    [Fact]
    public async Task The_samples_keep_the_laws_as_the_one_app_that_is_served()
    {
        using var disk = new TempFolder();
        var app = Showcase.On(new(disk["shop.db"]), store: null);

        // The report has no input and takes two seconds, and every page is read again after each write of markup.
        await (RouteLaws.For(app) with { Count = 5, Skip = route => route.Pattern == "/report" || SignsOut(route) })
            .WithHeader("Authorization", Ada)
            .WithHeader("Cookie", await SignInAsync(app, "/shop/session"))
            .WithInput("password", Gen.Constant(""))
            .WithInput("failAt", NeverFails, routes: route => route.Pattern == "/lab/stream")
            .VerifyAsync();
    }

    [Fact]
    public async Task The_shop_keeps_the_laws_for_a_customer()
    {
        using var disk = new TempFolder();
        var app = new Shop(new(disk["shop.db"]), store: null).App;
        var cookie = await SignInAsync(app, "/session");
        using (var client = app.CreateClient())
        {
            client.DefaultRequestHeaders.Add("Cookie", cookie);
            Assert.Equal(200, (await client.AskAsync("/orders/new")).Status);
        }

        // Each password that is let through is hashed, which is slow by design.
        await (RouteLaws.For(app) with { Count = 5, Skip = SignsOut })
            .WithHeader("Cookie", cookie).WithInput("password", Gen.Constant("")).VerifyAsync();
        await (RouteLaws.For(app) with { Count = 5, Skip = route => !SignsOut(route) })
            .WithHeader("Cookie", cookie).VerifyAsync();
    }

    [Fact]
    public async Task The_shops_stream_has_to_pass_its_guard_again_within_five_minutes()
    {
        using var disk = new TempFolder();
        var app = new Shop(new(disk["shop.db"]), store: null).App;
        var (cookie, time) = (await SignInAsync(app, "/session"), new FakeTimeProvider(DateTimeOffset.UtcNow));
        await using var server = await app.ListenAsync(time: time);
        using var client = new HttpClient { BaseAddress = server.Url };
        using var live = await client.OpenAsync("/live", Http.Reconnects, $"Cookie: {cookie}");
        var body = live.EnsureSuccessStatusCode().Content.ReadAsStringAsync();

        time.Advance(TimeSpan.FromMinutes(5));

        await body.Soon();
    }

    // After that, the cookie would get no other route past its guard.
    private static bool SignsOut(RouteInfo route) =>
        route is { Method: "DELETE", Pattern: "/session" or "/shop/session" };

    private static async Task<string> SignInAsync(App app, string path)
    {
        using var client = app.CreateClient();
        using var form = new FormUrlEncodedContent([new("name", "Ada"), new("password", "correct horse")]);
        using var response = await client.PostAsync(path, form);
        return string.Join("; ", response.Headers.GetValues("Set-Cookie").Select(cookie => cookie.Split(';')[0]));
    }
}
