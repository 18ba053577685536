using System.Text;

namespace H3.Fx.Tests.Requests;

public class FormTests
{
    private const string Multipart = "multipart/form-data; boundary=B";

    private static readonly App App = new App()
        .Configure(options => options with { MaxFormFields = 4 })
        .Post("/form", From.Form(), form =>
            string.Join(
                '|', form.Select(f => $"{f.Key}={f.Value}")
                    .Concat(form.Files.Select(f => $"{f.Name}:{f.FileName}:{f.Bytes.Length}"))))
        .Post("/file", From.File("f").Optional(), file => file?.FileName ?? "no file")
        .Post("/parts", async e => string.Join('|', await e.Body.Parts()
            .Select(async (Part part, CancellationToken _) => part.Name == "skip" ? "" : await part.ReadTextAsync())
            .ToListAsync()));

    [Theory]
    [InlineData("b=%C3%A9+1&a=&b", "", "b=é 1|a=|b=")]
    [InlineData("\uFEFFa=é", "", "a=é")]
    [InlineData("a=%E9%80", "; charset=ISO-8859-1", "a=é€")]
    [InlineData("a=%95%5C", "; charset=shift_jis", "a=表")]
    public async Task A_url_encoded_form_follows_its_charset(string body, string parameters, string fields) =>
        Assert.Equal(fields, (await PostAsync("/form", body, $"application/x-www-form-urlencoded{parameters}")).Body);

    [Theory]
    [InlineData("filename=\"größe-表.csv\"", "größe-表.csv")]
    [InlineData("filename=größe.csv", "größe.csv")]
    [InlineData("filename=x; filename*=UTF-8''%E8%A1%A8.csv", "表.csv")]
    [InlineData("filename=\"=?utf-8?B?6KGoLmNzdg==?=\"", "表.csv")]
    [InlineData("filename=\"a; name=%22b%22 100%.txt\"", "a; name=\"b\" 100%.txt")]
    [InlineData(@"filename=""C:\Users\ada\notes.txt""", "notes.txt")]
    [InlineData("filename=\"../../etc/passwd\"", "passwd")]
    [InlineData(@"x=""a\""; filename=""b\""c.txt""", "b\"c.txt")]
    [InlineData("filename=\"..\"", "unnamed")]
    public async Task A_files_name_arrives_exactly_but_never_with_a_folder(string parameter, string name) =>
        Assert.Equal(name, (await PostAsync("/file", Parts(($"name=\"f\"; {parameter}", "x")), Multipart)).Body);

    [Fact]
    public async Task A_name_too_long_for_a_file_system_is_cut_before_its_extension() => Assert.Equal(
        $"{new string('é', 125)}.txt",
        (await PostAsync("/file", Parts(($"name=f; filename={new string('é', 300)}.txt", "x")), Multipart)).Body);

    [Fact]
    public async Task A_blank_file_input_is_no_file_but_an_empty_file_is_one()
    {
        var body =
            Parts(
                ("name=a", "1\r\n2"),
                ("name=\"f\"; filename=\"\"", ""),
                ("name=g; filename=empty.txt", ""),
                ("name=h; filename=\"\"", "xy"));

        Assert.Equal("a=1\r\n2|g:empty.txt:0|h:unnamed:2", (await PostAsync("/form", body, Multipart)).Body);
        Assert.Equal(
            "no file", (await PostAsync("/file", body, "Multipart/Form-Data; charset=utf-8; boundary=\"B\"")).Body);
    }

    [Fact]
    public async Task Streamed_parts_can_be_read_or_skipped() =>
        Assert.Equal(
            "1||3",
            (await PostAsync(
                "/parts",
                Parts(("name=a", "1"), ("name=skip", new('x', 200_000)), ("name=c", "3")),
                Multipart)).Body);

    [Theory]
    [InlineData("/form", "--B--", "multipart/form-data", 400, "no boundary")]
    [InlineData("/parts", "{}", "application/json", 415, "multipart/form-data")]
    [InlineData("/form", "{}", "application/json", 415, "x-www-form-urlencoded")]
    [InlineData(
        "/parts", "--B\r\nContent-Disposition: form-data; name=a\r\n\r\ncut", Multipart, 400, "closing boundary")]
    [InlineData("/parts", "--B\r\nContent-Disposition: form-data; name=a\r\n\r\nx\r\n--B\r\n", Multipart, 400, "")]
    [InlineData("/parts", "--B\r\nContent-Disposition: form-data; name=a\r\n\r\nx\r\n--B", Multipart, 400, "")]
    [InlineData("/parts", "", Multipart, 400, "closing boundary")]
    [InlineData("/form", "--B\r\nnot a header\r\n\r\n\r\n--B--", Multipart, 400, "malformed")]
    [InlineData("/form", "--B\r\n\r\nx\r\n--B--", Multipart, 400, "with a name")]
    [InlineData("/form", "a&b&c&d&e", "application/x-www-form-urlencoded", 413, "4 fields")]
    public async Task Bad_input_gets_a_4xx_that_names_the_cause(
        string path, string body, string type, int status, string cause)
    {
        var reply = await PostAsync(path, body, type);

        Assert.Equal(status, reply.Status);
        Assert.Contains(cause, reply.Detail);
    }

    [Fact]
    public async Task The_number_of_parts_is_limited() =>
        Assert.Equal(
            413, (await PostAsync("/parts", Parts([.. Enumerable.Repeat(("name=a", ""), 5)]), Multipart)).Status);

    [Theory, InlineData("/form"), InlineData("/parts")]
    public Task No_split_or_cut_changes_what_is_read(string path) => (StreamLaws.ForUpload(
        App.ToHandler(),
        EventBuilder.Post(path).WithBody(
            Encoding.UTF8.GetBytes(Parts(("name=a", "é\r\n--"), ("name=b; filename=c", "表"))),
            Multipart)) with
    { Count = 100 }).VerifyAsync();

    private static Task<Reply> PostAsync(string path, string body, string type) =>
        App.AskAsync($"POST {path}", Http.Content(body, type));

    private static string Parts(params (string Parameters, string Content)[] parts) =>
        string.Concat(
            parts.Select(part => $"--B\r\nContent-Disposition: form-data; {part.Parameters}\r\n\r\n{part.Content}\r\n"))
                + "--B--\r\n";
}
