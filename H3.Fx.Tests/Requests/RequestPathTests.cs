namespace H3.Fx.Tests.Requests;

public class RequestPathTests
{
    private static readonly App App = new App()
        .Use("/admin", _ => _ => new(Result.Error(401)))
        .Get("/tags/:t", e => $"{e.Params["t"]} at {e.Path}")
        .Get("/**", e => e.Path);

    [Theory]
    [InlineData("/tags/ci%2Fcd", "ci/cd at /tags/ci%2Fcd")]
    [InlineData("/tags/ci%2fcd?x=%", "ci/cd at /tags/ci%2Fcd")]
    [InlineData("/tags/ci%252Fcd", "ci%2Fcd at /tags/ci%252Fcd")]
    [InlineData("http://localhost/tags/ci%252Fcd", "ci%2Fcd at /tags/ci%252Fcd")]
    [InlineData("http://localhost/tags/ci%2Fcd", "ci/cd at /tags/ci%2Fcd")]
    [InlineData("/t%61gs/caf%C3%A9+%20", "café+  at /tags/café+ ")]
    [InlineData("/tags/a%0Ab", "a\nb at /tags/a%0Ab")]
    [InlineData("/x/%2e%2e/tags/./a%2Fb", "a/b at /tags/a%2Fb")]
    [InlineData("/../a/b/..", "/a/")]
    [InlineData("/%61/b/%2E%2E", "/a/")]
    public async Task A_path_is_split_first_and_decoded_once(string target, string seen)
    {
        await using var server = await App.ListenAsync();

        Assert.Equal(seen, (await server.AskRawAsync(target)).Body);
    }

    [Theory]
    [InlineData("/sale/50%", 400)]
    [InlineData("/admin/%zz", 400)]
    [InlineData("/tags/%C3", 400)]
    [InlineData("/%61dmin", 401)]
    [InlineData("/x/../admin/", 401)]
    [InlineData("/x/%2e%2e/admin/y", 401)]
    public async Task A_malformed_path_is_refused_first_and_no_spelling_avoids_a_guard(string target, int status)
    {
        await using var server = await App.ListenAsync();

        Assert.Equal(status, (await server.AskRawAsync(target)).Status);
    }
}
