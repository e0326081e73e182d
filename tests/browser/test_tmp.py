import os,time
def test_shots(visit):
    for k,(q,w) in enumerate(eval(os.environ["SHOTS"])):
        tab=visit(q); tab.page.set_viewport_size({"width":1366,"height":768})
        tab.page.get_by_text(w).first.wait_for(timeout=90000); time.sleep(2); tab.page.screenshot(path=f"/tmp/x/s{k}.png"); tab.page.close()
