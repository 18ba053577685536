using System.Text;

namespace H3.Fx.Tests.Hosting;

/// <summary>Requests and answers as bytes, each shown as one Latin-1 character.</summary>
public class HeaderEncodingTests
{
    [Theory]
    [InlineData("caf\u00e9", "café"), InlineData("caf\u00c3\u00a9", "café")]
    [InlineData("\u00e9t\u00e9 \u00ff", "été ÿ"), InlineData("\u00e2\u0082", "â\u0082")]
    public async Task A_request_header_is_read_as_utf8_or_else_as_latin1(string bytes, string text)
    {
        await using var server = await new App()
            .Get("/", e => Uri.EscapeDataString($"{e.Headers["HX-Prompt"]}|{e.Headers["User-Agent"]}"))
            .ListenAsync();

        var answer = await AskAsync(server, "/", $"HX-Prompt: {bytes}\r\nUser-Agent: {bytes}\r\n");

        Assert.EndsWith(Uri.EscapeDataString($"{text}|{text}"), answer);
    }

    [Theory, InlineData("\u00c3\u00a9\u00e6\u00bc\u00a2"), InlineData("\u00e9")]
    public async Task A_proxy_passes_an_upstreams_cookie_byte_for_byte(string bytes)
    {
        var cookie = Encoding.Latin1.GetBytes($"name={bytes}; Path=/");
        await using var proxy =
            await Proxy.ProxyFixture.StartAsync(Result.Text("").AppendRawHeader("Set-Cookie", cookie));

        Assert.Contains($"Set-Cookie: name={bytes}; Path=/\r\n", await AskAsync(proxy.Front, "/"));
    }

    [Fact]
    public async Task A_proxy_passes_a_clients_utf8_cookie_on()
    {
        await using var proxy =
            await Proxy.ProxyFixture.StartAsync(e => new(Uri.EscapeDataString(e.Headers["Cookie"])));

        Assert.EndsWith("n%3D%C3%A9", await AskAsync(proxy.Front, "/", "Cookie: n=\u00c3\u00a9\r\n"));
    }

    [Theory]
    [InlineData("/pkg/%40scope/a%3Ab%2Bc", null), InlineData("/pkg/@scope/a:b+c?q=%7e+%2B", null)]
    [InlineData("/a%2fb/%c3%a9//%2541/", null), InlineData("/x/../pkg/./%41", "/pkg/%41")]
    [InlineData("/api/%40a", "/%40a"), InlineData("/%61pi/%40a", "/%40a"), InlineData("/admin/%2e%2e/a%40", "/a%40")]
    public async Task A_proxy_passes_the_path_as_it_was_spelled(string target, string? expected)
    {
        await using var proxy =
            await Proxy.ProxyFixture.StartAsync(Proxy.ProxyFixture.Echo, new() { StripPrefix = "/api" });

        Assert.EndsWith($"GET {expected ?? target}", await AskAsync(proxy.Front, target));
    }

    [Theory, InlineData("/%61dmin/x"), InlineData("/pkg/../admin"), InlineData("/pkg/%2E%2e/admin/")]
    public async Task A_guard_sees_the_path_that_a_proxy_would_send(string target)
    {
        var front = new App().Use("/admin", (_, _) => Result.Error(403));
        await using var proxy = await Proxy.ProxyFixture.StartAsync(_ => new("reached"), front: front);

        Assert.StartsWith("HTTP/1.1 403", await AskAsync(proxy.Front, target));
    }

    private static async Task<string> AskAsync(Server server, string target, string headers = "")
    {
        await using var stream = await server.SendRawAsync($"GET {target} HTTP/1.0\r\nHost: localhost\r\n");
        await stream.WriteAsync(Encoding.Latin1.GetBytes($"{headers}\r\n"));
        return await new StreamReader(stream, Encoding.Latin1).ReadToEndAsync().Soon();
    }
}
