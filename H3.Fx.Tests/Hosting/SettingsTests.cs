using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Configuration;

namespace H3.Fx.Tests.Hosting;

public class SettingsTests
{
    [Theory]
    [InlineData("", "http://localhost:3000")]
    [InlineData("PORT=8080", "http://*:8080")]
    [InlineData("PORT=8080 HOST=::1", "http://[::1]:8080")]
    [InlineData("PORT=8080 HTTP_PORTS=80", "http://*:8080")]
    [InlineData("HTTP_PORTS=80", null)]
    [InlineData("PORT=8080 urls=http://localhost:1", null)]
    [InlineData("PORT=8080 Kestrel:Endpoints:A:Url=http://localhost:1", null)]
    public void The_address_comes_from_configuration_then_port_then_the_default(string settings, string? address) =>
        Assert.Equal(address, ListenAddress.Choose(Configuration(settings), ownsProcess: true));

    [Fact]
    public void Settings_are_bound_from_their_section() => Assert.Equal(
        new H3Options
        {
            WriteTimeout = TimeSpan.FromSeconds(2),
            Heartbeat = Timeout.InfiniteTimeSpan,
            MaxStreamedBodyBytes = 1L << 40
        },
        OptionsBinder.Bind(
            Configuration(
                "H3Fx:WriteTimeout=00:00:02 h3fx:heartbeat=Infinite H3Fx:MaxStreamedBodyBytes=1099511627776")));

    [Theory]
    [InlineData("H3Fx:WriteTimeout=5", "hh:mm:ss")]
    [InlineData("H3Fx:WriteTimeout=00:00:00", "above zero")]
    [InlineData("H3Fx:MaxBufferedBodyBytes=8MB", "whole number")]
    [InlineData("H3Fx:WriteTimout=00:00:01", "The settings are WriteTimeout")]
    public void A_bad_setting_is_named_with_the_fix(string setting, string fix)
    {
        var message = Assert.Throws<StartupException>(() => OptionsBinder.Bind(Configuration(setting))).Message;

        Assert.Contains(setting.Split('=')[0], message);
        Assert.Contains(fix, message);
    }

    [Fact]
    public async Task Https_and_http2_come_from_the_usual_configuration()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var certificate = new CertificateRequest("CN=localhost", key, HashAlgorithmName.SHA256)
            .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        using var folder = new TempFolder();
        var path = folder.Write("server.pfx", certificate.Export(X509ContentType.Pfx));
        await using var server = await new App().Get("/", e => Result.Text(e.Url.Scheme).WithCookie("c", "1"))
            .ListenAsync(args: ["--urls=https://127.0.0.1:0", $"--Kestrel:Certificates:Default:Path={path}"]);
        var handler = new SocketsHttpHandler();
        handler.SslOptions.RemoteCertificateValidationCallback = (_, offered, _, _) => certificate.Equals(offered);
        using var client = new HttpClient(handler) { DefaultRequestVersion = HttpVersion.Version20 };

        using var response = await client.GetAsync(server.Url);

        Assert.Equal((HttpVersion.Version20, "https"), (response.Version, await response.Content.ReadAsStringAsync()));
        Assert.Contains("; secure", response.Headers.GetValues("Set-Cookie").Single());
    }

    private static IConfiguration Configuration(string settings) =>
        new ConfigurationBuilder().AddCommandLine(settings.Split(' ', StringSplitOptions.RemoveEmptyEntries)).Build();
}
