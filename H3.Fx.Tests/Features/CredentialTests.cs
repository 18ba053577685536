namespace H3.Fx.Tests.Features;

public class CredentialTests : CacheTest
{
    [Fact]
    public async Task A_page_behind_basic_auth_is_private_and_so_not_compressed()
    {
        var app = new App()
            .Use(Middleware.Compress())
            .Use(Middleware.BasicAuth("ops", "secret"))
            .Get("/", _ => Result.Text(new('x', 5000)).WithHeader("Cache-Control", "public, max-age=60"));

        var reply = await app.AskAsync("/", null, "Authorization: Basic b3BzOnNlY3JldA==", "Accept-Encoding: gzip");

        Assert.Equal(
            (200, "private, max-age=60", null), (reply.Status, reply["Cache-Control"], reply["Content-Encoding"]));
    }

    [Theory]
    [InlineData("X-Client-Cert", true), InlineData("X-User-Email", true), InlineData("X-Api-Key", true)]
    [InlineData("X-MS-Client-Principal", true), InlineData("User-Agent", false), InlineData("X-Tenant", false)]
    public async Task What_the_cache_takes_for_a_credential_goes_to_no_other_origin(string name, bool isCredential)
    {
        using var client = Cached()
            .Get(
                "/", e => $"{Run()} {e.ForwardableHeaders(new("https://other.example")).Any(line => line.Key == name)}")
            .CreateClient();

        await client.AskAsync("/", null, $"{name}: a");

        Assert.Equal(isCredential ? "2 False" : "1 True", (await client.AskAsync("/", null, $"{name}: a")).Body);
    }
}
