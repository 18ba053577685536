using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Hosting;

public sealed class RequestRewriterTests : IDisposable
{
    private readonly TempFolder _disk = new();

    public RequestRewriterTests() => _disk.Write("docs/index.html", "docs"u8.ToArray());

    private App Site => new App()
        .Get("/where/:name", e => $"{e.PathBase} {e.Path} {e.Url.PathAndQuery} {e.Params["name"]}")
        .Get("/back", e => Result.RedirectBack(e))
        .Static("/", _disk[""])
        .ServeOpenApi("/openapi.json", "Shop");

    [Theory]
    [InlineData("--H3Fx:PathBase=/shop", "/shop", null)]
    [InlineData("--H3Fx:PathBase=shop/", "", null)]
    [InlineData("--unused=1", "", "/shop/")]
    public async Task An_app_can_live_under_a_prefix(string setting, string sent, string? forwarded)
    {
        await using var server = await Site.TrustProxies("127.0.0.1").ListenAsync(args: setting);
        using var client = new HttpClient(new SocketsHttpHandler { AllowAutoRedirect = false });
        Task<Reply> AskAsync(string path) => client.AskAsync(
            $"http://{server.Url.Authority}{sent}{path}",
            null,
            forwarded is null ? [] : [$"X-Forwarded-Prefix: {forwarded}"]);

        Assert.Equal("/shop /where/a%2Fb /shop/where/a%2Fb?x=1 a/b", (await AskAsync("/where/a%2Fb?x=1")).Body);
        Assert.Equal("/shop/docs/", (await AskAsync("/docs"))["Location"]);
        Assert.Equal("/shop/", (await AskAsync("/back"))["Location"]);
        Assert.Equal("/shop", (string?)(await AskAsync("/openapi.json")).Json["servers"]![0]!["url"]);
    }

    [Theory]
    [InlineData("10.0.0.1", "/shop"), InlineData("127.0.0.1", "//elsewhere"), InlineData("127.0.0.1", "/a/../b")]
    [InlineData("127.0.0.1", @"/\elsewhere")]
    public async Task A_prefix_from_a_stranger_or_one_that_is_no_plain_path_is_ignored(string trusted, string prefix)
    {
        await using var server = await Site.TrustProxies(trusted).ListenAsync();
        using var client = new HttpClient(new SocketsHttpHandler { AllowAutoRedirect = false });

        var reply = await client.AskAsync($"{server.Url}docs", null, $"X-Forwarded-Prefix: {prefix}");

        Assert.Equal("/docs/", reply["Location"]);
    }

    [Fact]
    public async Task A_prefix_is_taken_once_reaches_sub_requests_and_gets_its_slash_before_an_index()
    {
        var app = new App().TrustProxies("127.0.0.1")
            .Get("/shop", e => e.CallAsync("/inner"))
            .Get("/inner", e => e.Url.AbsolutePath)
            .Static("/", _disk["docs"]);
        await using var server = await app.ListenAsync(args: "--H3Fx:PathBase=/shop");
        using var client = new HttpClient(new SocketsHttpHandler { AllowAutoRedirect = false });

        var stripped = await client.AskAsync($"{server.Url}shop", null, "X-Forwarded-Prefix: /shop");

        Assert.Equal("/shop/inner", stripped.Body);
        Assert.Equal("/shop/", (await client.AskAsync($"{server.Url}shop"))["Location"]);
    }

    [Fact]
    public async Task Guards_see_merged_slashes()
    {
        var app = new App()
            .Use("/admin", (e, next) => e.Query["key"] is null ? Result.Error(403) : next(e))
            .Get("/admin/users", e => e.Path);
        await using var merging = await app.WithMergedSlashes().ListenAsync();
        await using var plain = await app.ListenAsync();

        Assert.Equal(403, (await merging.AskRawAsync("//admin///users")).Status);
        Assert.Equal("/admin/users", (await merging.AskRawAsync("//admin///users?key")).Body);
        Assert.Equal(404, (await plain.AskRawAsync("//admin///users?key")).Status);
    }

    [Theory]
    [InlineData("/item", "_method=delete&name=x", 200, "DELETE DELETE x")]
    [InlineData("/item?_method=DELETE", "name=x", 200, "DELETE DELETE x")]
    [InlineData("/item", "_method=&name=x", 200, "POST POST x")]
    [InlineData("/item", "_method=GET", 400, null)]
    [InlineData("/item", "_method=PUT", 405, null)]
    public async Task Routing_and_guards_see_a_forms_method(string path, string fields, int status, string? body)
    {
        var seen = new EventKey<string>();
        Handler show = async e => $"{e.Get(seen)} {e.Route!.Method} {(await e.Body.ReadFormAsync())["name"]}";
        var app = new App().WithMethodOverride()
            .Use((e, next) => next(e.With(seen, e.Method)))
            .Get("/item", show).Post("/item", show).Delete("/item", show);

        var reply = await app.AskAsync($"POST {path}", Form(fields));

        Assert.Equal((status, body), (reply.Status, status == 200 ? reply.Body : null));
    }

    [Fact]
    public async Task A_form_too_large_for_memory_is_left_to_be_streamed()
    {
        var app = new App().WithMethodOverride()
            .Configure(options => options with { MaxBufferedBodyBytes = 1000 })
            .Put("/", async e => $"{await e.Body.Parts().CountAsync()}");
        using var form = new MultipartFormDataContent { { new ByteArrayContent(new byte[5000]), "file", "a.bin" } };

        Assert.Equal("1", (await app.AskAsync("POST /?_method=PUT", form)).Body);
    }

    [Fact]
    public async Task A_routes_own_limit_holds_for_a_form_that_was_read_for_its_method()
    {
        var app = new App().WithMethodOverride()
            .Put("/", From.Form("name"), name => name)
            .WithRouteOptions(options => options with { MaxBufferedBodyBytes = 10 });

        Assert.Equal(413, (await app.AskAsync("POST /", Form("_method=PUT&name=Ada"))).Status);
    }

    [Fact]
    public async Task A_host_gets_back_what_the_app_declines_as_it_came()
    {
        var builder = WebApplication.CreateSlimBuilder(Http.NoFileWatching);
        Logs.Silence(builder);
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        await using var host = builder.Build();
        host.Mount(new App().WithMethodOverride().WithMergedSlashes()
            .Delete("/mine", e => e.Method).Delete("/not/mine", _ => Result.Pass()));
        host.Run(async http => await http.Response.WriteAsync(
            $"{http.Request.Method} {http.Request.Path} {(await http.Request.ReadFormAsync())["_method"]}"));
        await host.StartAsync();
        using var client = new HttpClient { BaseAddress = new(host.Urls.Single()) };

        Assert.Equal("DELETE", (await client.AskAsync("POST /mine", Form("_method=DELETE"))).Body);
        Assert.Equal("POST /not//mine DELETE", (await client.AskAsync("POST /not//mine", Form("_method=DELETE"))).Body);
    }

    [Theory]
    [InlineData("POST /missing", 404), InlineData("POST /docs/index.html", 405), InlineData("POST /back", 405)]
    public async Task Static_files_make_a_405_only_of_what_exists(string line, int status) =>
        Assert.Equal(status, (await Site.AskAsync(line)).Status);

    public void Dispose() => _disk.Dispose();

    private static StringContent Form(string fields) => new(fields, null, "application/x-www-form-urlencoded");

    [Fact]
    public void What_only_the_outermost_app_can_do_is_warned_of_on_a_mounted_one()
    {
        var inner = new App().TrustProxies("10.0.0.1").WithMergedSlashes().Get("/", _ => "");

        Assert.Empty(inner.Definition.Warnings());
        Assert.Collection(
            new App().Mount("/a", inner).Definition.Warnings(),
            warning => Assert.StartsWith("WithMergedSlashes", warning),
            warning => Assert.StartsWith("TrustProxies", warning));
    }
}
