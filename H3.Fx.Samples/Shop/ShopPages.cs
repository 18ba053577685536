using System.Globalization;

namespace H3.Fx.Samples;

/// <summary>The shop's pages. They need no script; with one, the list keeps itself up to date.</summary>
internal static class ShopPages
{
    public static Result Door(Event e, Attempt<SignIn> form) => Page(e, "Sign in", $"""
        <p>Choose any name. The first to use it sets its password.</p>
        <form method="post" action="shop/session">
          {Field("Name", "name", "text", form["name"], form.ErrorFor("name"))}
          {Field("Password", "password", "password", "", form.ErrorFor("password"))}
          <button>Sign in</button>
        </form>
        """);

    // A browser may show a stored page on Back without asking, also after a sign-out.
    public static Result List(Event e, Customer me, IReadOnlyList<SavedOrder> orders) => Page(e, "Orders", $"""
        <p><a class="button" href="shop/orders/new">New order</a></p>
        <div id="account">{Account(me, orders)}</div>
        <script type="module" src="assets/shop.js"></script>
        """).WithHeader("Cache-Control", "no-store");

    public static Html Account(Customer me, IReadOnlyList<SavedOrder> orders) => $"""
        <ul id="orders" aria-label="Orders">{Rows(orders)}</ul>
        {Delete("shop/session", $"Sign out {me.Name}")}
        """;

    public static Result Form(
        Event e, Attempt<Order> form, Attachment? file, string? fault = null, bool isAdding = false)
    {
        // The rows are numbered afresh. One that is left blank is no part of the order.
        var rows = form.Rows("lines").Concat(isAdding || form.Rows("lines") is [] ? ["new"] : []).Take(Order.MaxLines);
        return Page(e, "New order", $"""
            <form method="post" action="shop/orders" enctype="multipart/form-data" novalidate>
              {Typed("Title", "title", "text", "title")}
              {Typed("Due", "due", "date", "due")}
              <label><input type="checkbox" name="urgent" {(form.Has("urgent", "on") ? "checked" : "")}> Urgent</label>
              {rows.Select(Line)}
              {Fault("Lines", isAdding ? null : form.ErrorFor("lines"))}
              {Field("A file", "file", "file", "", fault)}
              {(file is null ? Html.Empty : Kept(file))}
              <button>Place the order</button> <button class="quiet" name="addRow" value="on">Add a line</button>
            </form>
            """);

        Html Typed(string label, string name, string type, string sentAs) =>
            Field(label, name, type, form[sentAs], isAdding ? null : form.ErrorFor(sentAs));

        Html Line(string row, int i) => $"""
            <fieldset><legend>Line {i + 1}</legend>
              {Typed("Item", $"lines[{i}].item", "text", $"{row}.item")}
              {Typed("Count", $"lines[{i}].count", "number", $"{row}.count")}
            </fieldset>
            """;
    }

    public static Result Trouble(Event e, Result.Error error) =>
        Page(e, error.Title, $"""<p>{error.Detail}</p><p><a href="shop">Back to the shop</a></p>""");

    private static Html Rows(IReadOnlyList<SavedOrder> orders) =>
        orders is [] ? Html.Of($"<li>No orders yet.</li>") : Html.Of($"{orders.Select(Row)}");

    private static Html Row(SavedOrder saved) => $"""
        <li><b>{saved.Order.Title}</b>{(saved.Order.Urgent ? ", urgent" : "")}
          {saved.Order.Due?.ToString("'by' d MMMM yyyy", CultureInfo.InvariantCulture)}
          <p>{string.Join(", ", saved.Order.Lines.Select(line => $"{line.Count} × {line.Item}"))}
             {(saved.File is { } file ? Html.Of($"<a href='shop/files/{file.Id}'>{file.Name}</a>") : Html.Empty)}</p>
          {Delete($"shop/orders/{saved.Id}", "Cancel")}</li>
        """;

    private static Html Kept(Attachment file) =>
        $"""<p>Attached: {file.Name}<input type="hidden" name="kept" value="{file.Id}"></p>""";

    private static Html Delete(string action, string label) => $"""
        <form method="post" action="{action}">
          <button class="quiet" name="_method" value="DELETE">{label}</button>
        </form>
        """;

    private static Html Field(string label, string name, string type, string value, string? error) => $"""
        <label>{label} <input type="{type}" name="{name}" value="{value}"
                              aria-invalid="{(error is null ? "false" : "true")}"></label>
        {Fault(label, error)}
        """;

    private static Html Fault(string label, string? error) =>
        error is null ? Html.Empty : Html.Of($"<p role='alert'>{label} {error}.</p>");

    private static Result Page(Event e, string title, Html body) => Result.Html($"""
        <!doctype html>
        <html lang="en">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>{title}</title>
        <base href="{e.PathBase}/">
        <link rel="icon" href="data:,">
        <link rel="stylesheet" href="assets/tour.css">
        <main id="shop">
          <nav><a href="./">The tour</a> <a href="shop">The shop</a></nav>
          <h2>{title}</h2>
          <p role="status">{e.TakeFlash()}</p>
          {body}
        </main>
        """).WithHeader("Content-Security-Policy", "default-src 'self'; img-src data:");
}
