using System.Text;

namespace H3.Fx.Tests.Features;

/// <summary>CORS, Basic authentication and trusted proxies.</summary>
public class GuardTests
{
    private const string Origin = "Origin: https://app.example";
    private const string Allow = "Access-Control-Allow-Origin";

    private static readonly App Api = new App()
        .Use(
            Middleware.Cors(policy =>
                policy.WithOrigins("https://app.example").AllowAnyMethod().WithHeaders("X-A").AllowCredentials()))
        .Put("/thing", _ => "")
        .Get("/throws", _ => throw new FormatException())
        .Get("/fails", _ => Result.JsonLines(Sources.Of<int>().ThenThrow()));

    [Theory]
    [InlineData("PUT /thing", 200)]
    [InlineData("/throws", 500)]
    [InlineData("/fails", 500)]
    [InlineData("/missing", 404)]
    [InlineData("/thing", 405)]
    public async Task Cors_headers_are_on_every_response(string line, int status)
    {
        var reply = await Api.AskAsync(line, null, Origin);

        Assert.Equal(
            (status, "https://app.example", "true", "Origin"),
            (reply.Status, reply[Allow], reply["Access-Control-Allow-Credentials"], reply["Vary"]));
    }

    [Fact]
    public async Task A_preflight_is_answered_by_the_policy_of_the_mounted_app_that_it_asks_about()
    {
        var app = new App()
            .Mount("/api", Api)
            .Mount("/api", new App().Use(Middleware.Identity).Put("/closed", _ => throw new FormatException()));
        string[] asking = [Origin, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: x-a"];

        var open = await app.AskAsync("OPTIONS /api/thing", null, asking);
        var closed = await app.AskAsync("OPTIONS /api/closed", null, asking);

        Assert.Equal(
            (204, "PUT", "X-A"),
            (open.Status, open["Access-Control-Allow-Methods"], open["Access-Control-Allow-Headers"]));
        Assert.Equal((405, null), (closed.Status, closed[Allow]));
    }

    [Fact]
    public async Task Another_origin_is_not_allowed_unless_all_are()
    {
        Assert.Null((await Api.AskAsync("PUT /thing", null, "Origin: https://other.example"))[Allow]);
        Assert.Equal("*", (await new App().Use(Middleware.Cors("*")).AskAsync("/", null, Origin))[Allow]);
    }

    [Theory]
    [InlineData("Basic", "adá:p:wé", "utf-8", 200)]
    [InlineData("basic ", "adá:p:wé", "latin1", 200)]
    [InlineData("Basic", "adá:p:w", "utf-8", 401)]
    [InlineData("Basic", "bob:p:wé", "utf-8", 401)]
    [InlineData("Basic", "adá", "utf-8", 401)]
    [InlineData("Basic !", "", "utf-8", 401)]
    [InlineData("Bearer", "adá:p:wé", "utf-8", 401)]
    public async Task Basic_auth_lets_in_only_the_right_pair(string scheme, string pair, string encoding, int status)
    {
        var reply = await new App()
            .Use(Middleware.BasicAuth("adá", "p:wé", realm: "The \"lab\""))
            .Get("/", e => e.User.Identity!.Name!)
                .AskAsync(
                    "/",
                    null,
                    $"Authorization: {scheme} {Convert.ToBase64String(Encoding.GetEncoding(encoding).GetBytes(pair))}");

        Assert.Equal(status, reply.Status);
        Assert.Equal(
            status == 200 ? "adá" : "Basic realm=\"The \\\"lab\\\"\", charset=\"UTF-8\"",
            reply["WWW-Authenticate"] ?? reply.Body);
    }

    [Theory]
    [InlineData("", "127.0.0.1 http localhost")]
    [InlineData("192.0.2.0/24", "127.0.0.1 http localhost")]
    [InlineData("127.0.0.1", "192.0.2.1 https shop.example")]
    [InlineData("127.0.0.0/8 192.0.2.1", "198.51.100.7 https shop.example")]
    public async Task Forwarded_headers_count_only_as_far_back_as_the_proxies_are_trusted(string trusted, string seen)
    {
        var reply = await new App().TrustProxies(trusted.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Get("/", e => Result.Text($"{e.ClientAddress} {e.Scheme} {e.Host}").WithCookie("c", "1"))
            .AskAsync(
                "/",
                null,
                "X-Forwarded-For: 203.0.113.9, 198.51.100.7, 192.0.2.1",
                "X-Forwarded-Proto: https",
                "X-Forwarded-Host: shop.example");

        Assert.Equal((seen, seen.Contains("https")), (reply.Body, reply["Set-Cookie"]!.Contains("secure")));
    }
}
