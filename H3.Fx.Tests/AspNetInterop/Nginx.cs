using System.Diagnostics;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>An app on Kestrel, behind an nginx of the test's own that has the manual's block.</summary>
internal sealed class Nginx : IAsyncDisposable
{
    private readonly TempFolder _folder = new();
    private readonly int _port = Ports.Free();
    private readonly Server _server;
    private Process? _process;

    private Nginx(Server server)
    {
        _server = server;
        Client = new(new SocketsHttpHandler { UseCookies = false, MaxResponseDrainSize = 0 })
        {
            BaseAddress = new($"http://127.0.0.1:{_port}"),
        };
    }

    public HttpClient Client { get; }

    /// <param name="server">The app, which is stopped along with nginx.</param>
    /// <param name="edit">Changes to the manual's block.</param>
    public static async Task<Nginx> BeforeAsync(Task<Server> server, Func<string, string>? edit = null)
    {
        var nginx = new Nginx(await server);
        try
        {
            await nginx.StartAsync(edit ?? (block => block));
            return nginx;
        }
        catch
        {
            await nginx.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        Client.Dispose();
        using (_process)
        {
            _process?.Kill();
            await (_process?.WaitForExitAsync().Soon() ?? Task.CompletedTask);
        }

        await _server.DisposeAsync();
        _folder.Dispose();
    }

    private async Task StartAsync(Func<string, string> edit)
    {
        var block = Manual.Example("hosting.md", "nginx")
            .Swap("listen 80;", $"listen 127.0.0.1:{_port};")
            .Swap("127.0.0.1:3000;", $"{_server.Url.Authority};");

        // As one process it stays with the user who started it, root or not, and touches only its folder.
        var file = _folder.Write("nginx.conf", $$"""
            daemon off;
            master_process off;
            pid nginx.pid;
            error_log error.log;
            events {}
            http {
                access_log off;
                client_body_temp_path body;
                proxy_temp_path proxy;
                fastcgi_temp_path fastcgi;
                uwsgi_temp_path uwsgi;
                scgi_temp_path scgi;
                {{edit(block)}}
            }
            """);
        _process = Process.Start(new ProcessStartInfo(
            Programs.Find(Programs.Nginx), ["-p", _folder.Root, "-c", file, "-e", "stderr"])
        {
            RedirectStandardError = true,
        });

        // It writes this file once it listens.
        await Polling.UntilAsync(() => File.Exists(_folder["nginx.pid"]) || _process.HasExited);
        if (_process.HasExited)
        {
            Assert.Fail(await _process.StandardError.ReadToEndAsync());
        }
    }
}
