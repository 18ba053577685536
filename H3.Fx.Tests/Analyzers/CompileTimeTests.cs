namespace H3.Fx.Tests.Analyzers;

public class CompileTimeTests
{
    [Theory]
    [InlineData("""app.Get("/", _ => "");""", "H3FX001")]
    [InlineData("""app?.Use(Middleware.Identity);""", "H3FX001")]
    [InlineData("""new List<string>().ForEach(path => app.Get(path, _ => ""));""", "H3FX001")]
    [InlineData("""Result.Text("").WithStatus(201);""", "H3FX001")]
    [InlineData("""Result.Error(400);""", "H3FX001")]
    [InlineData("""app = app.Get("/", _ => throw new Exception()).Post("/", async _ => "");""", null)]
    [InlineData("""_ = app.Get("/", _ => "");""", null)]
    [InlineData("""new Stack<App>().Pop();""", null)]
    [InlineData("""Xunit.Assert.Throws<ArgumentException>(() => { app.Get("bad", _ => ""); });""", null)]
    [InlineData("""_ = Result.Html("<p>" + args[0]);""", "CS0619")]
    [InlineData("""_ = Result.Json(ValueTask.FromResult(1));""", "CS0619")]
    [InlineData("""_ = app.Get("/", H).Put("/", From.Event, H); Task<Result> H(Event e) => null!;""", null)]
    [InlineData("""_ = app.Use((e, next) => e.IsMethod("GET") ? next(e) : Result.Error(403));""", null)]
    [InlineData("""_ = app.Use("/a", G); Task<Result> G(Event e, Handler next) => null!;""", null)]
    [InlineData("""_ = Result.Html($"<p>constant</p>");""", null)]
    public async Task Mistakes_are_errors_with_default_settings(string statement, string? error) =>
        Assert.Equal(error, (await Compiler.ErrorsAsync($"var app = new App(); {statement}")).SingleOrDefault()?.Id);

    [Theory]
    [InlineData("""_ = new App().Get("/", [Authorize] (Event e) => "");""", "H3FX002")]
    [InlineData("""_ = new App().Get("/", From.Event, H); [Authorize] Result H(Event e) => "";""", "H3FX002")]
    [InlineData("""Handler handler = [Authorize] async (Event e) => "";""", "H3FX002")]
    [InlineData("""Func<int> unrelated = [Authorize] () => 1;""", null)]
    public async Task Authorize_on_a_handler_is_an_error(string statement, string? error) => Assert.Equal(
        error,
        (await Compiler.ErrorsAsync($"using Microsoft.AspNetCore.Authorization; {statement}")).SingleOrDefault()?.Id);
}
