using System.Runtime.InteropServices;
using Microsoft.Extensions.FileProviders;

namespace H3.Fx.Tests.Features;

public sealed class StaticLinkTests : IDisposable
{
    private static readonly StaticOptions Following = new() { FollowLinks = true };

    private readonly TempFolder _disk = new();
    private int _version;

    public StaticLinkTests()
    {
        Publish("one");
        File.CreateSymbolicLink(_disk["root/app.json"], "..data/app.json");
        Directory.CreateSymbolicLink(_disk["root/sub"], "..data/sub");
    }

    private string Root => _disk["root"];

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_config_map_is_served_when_asked_for_and_follows_its_swaps(bool isProvider)
    {
        using var provider = new PhysicalFileProvider(Root);
        var source = isProvider ? StaticSource.Provider(provider) : StaticSource.Folder(Root);
        using var client = new App().Static("/off", source).Static("/", source, Following).CreateClient();

        var first = await client.AskAsync("/app.json");
        Publish("two");

        Assert.Equal(("one", 404), (first.Body, (await client.AskAsync("/off/app.json")).Status));
        Assert.Equal("two", (await client.AskAsync("/app.json", null, $"If-None-Match: {first["ETag"]}")).Body);
        Assert.Equal("two", await client.GetStringAsync("/sub/b.txt"));
    }

    [Fact]
    public async Task A_swap_between_the_head_and_the_body_sends_the_version_that_was_found()
    {
        var app = new App().Static("/", Root, Following).OnResponse((_, _) => Publish("a longer one"));

        Assert.Equal("one", (await app.AskAsync("/app.json")).Body);
    }

    [Fact]
    public async Task No_request_fails_while_versions_are_swapped()
    {
        using var client = new App().Static("/", Root, Following).CreateClient();

        for (var round = 0; round < 200; round++)
        {
            var asking = Task.WhenAll(Enumerable.Range(0, 4).Select(_ => client.AskAsync("/sub/b.txt")));
            Publish(round % 2 == 0 ? "three" : "one");
            Assert.All(await asking, reply => Assert.True(reply.Body is "one" or "three", reply.Body));
        }
    }

    [Theory]
    [InlineData("app.json", "link", 200)]
    [InlineData("sub/../sub/b.txt", "link", 200)]
    [InlineData("{root}/app.json", "link", 200)]
    [InlineData("../root-other/secret", "link", 404)]
    [InlineData("{root}-other/secret", "link", 404)]
    [InlineData("{root}/../root-other/secret", "link", 404)]
    [InlineData("../root-other", "link/secret", 404)]
    [InlineData("..", "link/root/app.json", 404)]
    [InlineData("link", "link", 404)]
    [InlineData(".", "link/app.json", 404)]
    [InlineData("nowhere", "link", 404)]
    [InlineData(".git/config", "link", 404)]
    [InlineData(".git", "link/config", 404)]
    public async Task A_link_is_followed_only_to_a_visible_file_under_the_root(string target, string path, int status)
    {
        _disk.Write("root-other/secret", "outside");
        _disk.Write("root/.git/config", "hidden");
        File.CreateSymbolicLink(_disk["root/link"], target.Replace("{root}", Root));

        Assert.Equal(status, (await new App().Static("/", Root, Following).AskAsync($"/{path}")).Status);
    }

    [Fact]
    public async Task Allowing_dotfiles_opens_links_to_them_but_no_second_path_through_a_version_folder()
    {
        _disk.Write("root/.env", "hidden");
        File.CreateSymbolicLink(_disk["root/link"], ".env");
        using var client = new App().Static("/", Root, Following with { Dotfiles = Dotfiles.Allow }).CreateClient();

        Assert.Equal("hidden", await client.GetStringAsync("/link"));
        Assert.Equal(404, (await client.AskAsync("/..data/sub/b.txt")).Status);
        Assert.Equal(404, (await client.AskAsync("/..v1/sub/b.txt")).Status);
        Assert.Equal(405, (await client.AskAsync("POST /sub/b.txt")).Status);
        Assert.Equal(404, (await client.AskAsync("POST /..data/sub/b.txt")).Status);
    }

    public void Dispose() => _disk.Dispose();

    // File.Move will not move a link to a folder, and Directory.Move will not replace one.
    [DllImport("libc", EntryPoint = "rename", BestFitMapping = false)]
    private static extern int Rename(
        [MarshalAs(UnmanagedType.LPUTF8Str)] string from, [MarshalAs(UnmanagedType.LPUTF8Str)] string to);

    // As the kubelet does: a new folder, a new link renamed over ..data, and the old folder removed.
    private void Publish(string text)
    {
        var folder = $"..v{++_version}";
        _disk.Write($"root/{folder}/app.json", text);
        _disk.Write($"root/{folder}/sub/b.txt", text);
        Directory.CreateSymbolicLink(_disk["root/..data_tmp"], folder);
        Assert.Equal(0, Rename(_disk["root/..data_tmp"], _disk["root/..data"]));
        if (_version > 1)
        {
            Directory.Delete(_disk[$"root/..v{_version - 1}"], recursive: true);
        }
    }
}
